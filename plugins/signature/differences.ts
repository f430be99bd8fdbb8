import type { Cause, Task } from 'tapbake'
import { EMPTY_FOLDER, MISSING } from './input-files.ts'
import { shown } from './paths.ts'
import { revealed } from './secrets.ts'
import type { Pairs } from './types.ts'

/** One reason why a task is not up to date. */
export interface Difference {
  readonly text: string
  /** The dependency whose own differences continue the story. */
  readonly dep?: Task
  /** Outputs made elsewhere under the same hash would not settle it. */
  readonly local?: true
}

type Change = readonly [name: string, before: string | undefined, after: string | undefined]

const SHOWN_CHARACTERS = 200

export function changes(before: Pairs, after: Pairs): Change[] {
  const same = (pair: Pairs[number], index: number) => pair[0] === after[index][0] && pair[1] === after[index][1]
  if (before.length === after.length && before.every(same)) return []
  const remaining = new Map(before)
  const found: Change[] = []
  for (const [name, value] of after) {
    if (remaining.get(name) !== value) found.push([name, remaining.get(name), value])
    remaining.delete(name)
  }
  for (const [name, value] of remaining) found.push([name, value, undefined])
  return found
}

/** Words how two sets of named values differ, with both values of each. */
export function compareValues(before: Iterable<Pairs[number]>, after: Iterable<Pairs[number]>): Cause[] {
  return changes([...before], [...after]).map(([name, oldValue, newValue]) => {
    const [old, now] = [oldValue, newValue].map((value) => (value === undefined ? undefined : revealed(value)))
    const quoted = (value: string | undefined) => (value === undefined ? 'set' : excerpt(value, 0))
    if (oldValue === undefined) return { text: `${name} was not set, and is now ${quoted(now)}` }
    if (newValue === undefined) return { text: `${name} was ${quoted(old)}, and is now not set` }
    if (old === undefined || now === undefined || old === now) return { text: `${name} changed` }
    let common = 0
    while (old[common] === now[common]) common++
    return { text: `${name} changed from ${excerpt(old, common)} to ${excerpt(now, common)}` }
  })
}

function excerpt(value: string, around: number): string {
  if (value.length <= SHOWN_CHARACTERS) return JSON.stringify(value)
  const start = Math.max(0, around - SHOWN_CHARACTERS / 4)
  const end = start + SHOWN_CHARACTERS
  return `${start > 0 ? '...' : ''}${JSON.stringify(value.slice(start, end))}${end < value.length ? '...' : ''}`
}

export function compareInputs(before: Pairs, after: Pairs): Difference[] {
  const absent = (state: string | undefined) => state === undefined || state === MISSING
  const found = changes(before, after)
  const isFilled = ([folder, old]: Change) =>
    old === EMPTY_FOLDER && after.some(([path]) => path.startsWith(`${folder}/`))
  const isEmptied = ([folder, , now]: Change) =>
    now === EMPTY_FOLDER && before.some(([path]) => path.startsWith(`${folder}/`))
  const worthTelling = found.filter((change) => !isFilled(change) && !isEmptied(change))
  return worthTelling.map(([path, old, now]) => {
    const how = absent(now) ? (now ? 'is missing' : 'is gone') : absent(old) ? 'is new' : 'changed'
    return { text: `input ${shown(path)} ${how}` }
  })
}

export function compareOutputs(before: Pairs, after: Pairs): Difference[] {
  return changes(before, after).map(([path, old, now]) => ({
    text: `output ${shown(path)} ${now === undefined ? 'is missing' : old === undefined ? 'was added' : 'was altered'}`,
  }))
}
