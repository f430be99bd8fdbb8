import { baseHash, type Ingredient } from './base-hash.ts'
import { lineDiff } from './line-diff.ts'
import type { SignatureData } from './signature-file.ts'
import { type FileChecksum, taskHash } from './task-hash.ts'

const LONG_VALUE = 400
const KEPT_AROUND = 40

export interface ChangedDependency {
  /** As the later signature names it. */
  readonly name: string
  readonly before: string
  readonly after: string
  readonly text: string
}

export interface Difference {
  /** What changed in the task itself. An entry may span lines. */
  readonly changes: string[]
  readonly deps: ChangedDependency[]
}

export function compareSignatures(before: SignatureData, after: SignatureData, color = false): Difference {
  const changes = [
    ...listChange('The list of ignored variables', before.ignoredVariables, after.ignoredVariables),
    ...valueChange('The pattern of ignored tasks', before.ignoredTasks, after.ignoredTasks),
    ...ingredientChanges(withTask(before), withTask(after), color),
    ...fileChanges(before.files, after.files),
    ...taintChange(before.taint, after.taint),
  ]
  const deps: ChangedDependency[] = []
  const earlier = new Map(before.deps.map(([name, hash]) => [portableName(name), hash]))
  for (const [name, hash] of after.deps) {
    const old = earlier.get(portableName(name))
    earlier.delete(portableName(name))
    if (old === undefined) changes.push(`Dependency ${name} was added, with hash ${hash}`)
    else if (old !== hash) {
      deps.push({ name, before: old, after: hash, text: `Dependency ${name} changed from ${old} to ${hash}` })
    }
  }
  for (const [name, hash] of earlier) changes.push(`Dependency ${name} was removed; its hash was ${hash}`)
  return { changes, deps }
}

export function ingredientChanges(
  before: readonly Ingredient[],
  after: readonly Ingredient[],
  color = false,
): string[] {
  const [earlier, later] = [before, after].map((list) => new Map(list.map((item) => [item.name, item])))
  const changed: string[] = []
  const others: string[] = []
  for (const { name, value } of later.values()) {
    const old = earlier.get(name)
    if (old) changed.push(...valueChange(`Variable ${name}`, old.value, value, color))
    else others.push(`Variable ${name} is now used${byWhom(name, after)}${briefly(value)}`)
  }
  for (const { name, value } of earlier.values()) {
    if (!later.has(name)) others.push(`Variable ${name} is no longer used${byWhom(name, before)}${briefly(value)}`)
  }
  return [...changed, ...others]
}

/** Everything in a signature, for bitbake-dumpsig. */
export function describeSignature(data: SignatureData): string[] {
  const lines = [
    `Task: ${data.task}`,
    `Ignored variables: ${data.ignoredVariables.toSorted().join(' ')}`,
    `Ignored tasks: ${data.ignoredTasks ?? ''}`,
    `Variables used: ${data.used.map(({ name }) => name).join(' ')}`,
  ]
  for (const { name, value, deps } of withTask(data)) {
    lines.push(`Variable ${name} value is ${value ?? 'None'}`)
    if (deps.length > 0) lines.push(`Variable ${name} uses ${deps.toSorted().join(' ')}`)
  }
  for (const [name, checksum] of data.files) lines.push(`File ${name} has checksum ${checksum}`)
  for (const [name, hash] of data.deps) lines.push(`Dependency ${name} has hash ${hash}`)
  if (data.taint) lines.push(`Taint: ${data.taint}`)
  const checked = (stored: string, computed: string): string =>
    stored === computed ? stored : `${stored} in the file, but its content gives ${computed}`
  lines.push(`basehash: ${checked(data.baseHash, baseHash(data.body, data.used))}`)
  if (data.taskHash) lines.push(`taskhash: ${checked(data.taskHash, taskHash(data))}`, `unihash: ${data.unihash}`)
  return lines
}

function withTask({ task, body, used }: SignatureData): readonly Ingredient[] {
  return used.some(({ name }) => name === task) ? used : [{ name: task, value: body, deps: [] }, ...used]
}

/** Release 1.46 names a dependency by its recipe's path, which differs from one checkout to another. */
function portableName(name: string): string {
  return name.replace(/\/.*\/(?=[^/]*\/[^/]*$)/, '')
}

function byWhom(name: string, ingredients: readonly Ingredient[]): string {
  const user = ingredients.find(({ deps }) => deps.includes(name))
  return user ? ` by ${user.name}` : ''
}

function briefly(value: string | null): string {
  return value && value.length <= LONG_VALUE && !value.includes('\n') ? ` ('${value}')` : ''
}

function valueChange(subject: string, before: string | null, after: string | null, color = false): string[] {
  if (before === after) return []
  if (!before?.includes('\n') && !after?.includes('\n')) {
    const [from, to] = withoutCommonEnds(before, after).map((value) => (value === null ? 'unset' : `'${value}'`))
    return [`${subject} changed from ${from} to ${to}`]
  }
  const paint = (line: string): string =>
    color && line[0] !== ' ' ? `\x1b[${line[0] === '+' ? 32 : 31}m${line}\x1b[0m` : line
  return [[`${subject} changed:`, ...lineDiff(before ?? '', after ?? '').map((line) => `  ${paint(line)}`)].join('\n')]
}

/** Cuts long values down to where they differ. */
function withoutCommonEnds(a: string | null, b: string | null): (string | null)[] {
  if (a === null || b === null || Math.max(a.length, b.length) <= LONG_VALUE) return [a, b]
  const shortest = Math.min(a.length, b.length)
  let [head, tail] = [0, 0]
  while (head < shortest && a[head] === b[head]) head++
  while (head + tail < shortest && a.at(-1 - tail) === b.at(-1 - tail)) tail++
  const [start, end] = [head, tail].map((length) => Math.max(0, length - KEPT_AROUND))
  return [a, b].map((value) => `${start ? '...' : ''}${value.slice(start, value.length - end)}${end ? '...' : ''}`)
}

function listChange(subject: string, before: readonly string[], after: readonly string[]): string[] {
  const gained = after.filter((name) => !before.includes(name))
  const lost = before.filter((name) => !after.includes(name))
  return [
    ...(gained.length > 0 ? [`${subject} gained ${gained.join(' ')}`] : []),
    ...(lost.length > 0 ? [`${subject} lost ${lost.join(' ')}`] : []),
  ]
}

/** Several files may have one name. */
function fileChanges(before: readonly FileChecksum[], after: readonly FileChecksum[]): string[] {
  const without = (files: readonly FileChecksum[], others: readonly FileChecksum[]): FileChecksum[] => {
    const counts = new Map<string, number>()
    const count = (file: FileChecksum, step: number): number => {
      const total = (counts.get(file.join()) ?? 0) + step
      counts.set(file.join(), total)
      return total
    }
    for (const file of others) count(file, 1)
    return files.filter((file) => count(file, -1) < 0)
  }
  const gone = without(before, after)
  const changes = without(after, before).map(([name, checksum]) => {
    const at = gone.findIndex(([oldName]) => oldName === name)
    if (at < 0) return `File ${name} was added`
    return `File ${name} changed: its checksum went from ${gone.splice(at, 1)[0][1]} to ${checksum}`
  })
  return [...changes, ...gone.map(([name]) => `File ${name} was removed`)]
}

function taintChange(before: string | null | undefined, after: string | null | undefined): string[] {
  if ((before ?? '') === (after ?? '')) return []
  if (!after) return ['The taint of an earlier forced run is gone']
  return [after.startsWith('nostamp:') ? 'The task has the nostamp flag' : 'The task has a new taint from a forced run']
}
