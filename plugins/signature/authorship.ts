// Works out who wrote each output, from what was there before a run and after it.
import type { Disk } from './disk.ts'
import { markOf } from './input-files.ts'
import type { Output, OutputQuery } from './output-files.ts'
import { parentOf } from './paths.ts'
import { type Authorship, isOwn, type LastRun } from './stamp.ts'
import type { Pairs } from './types.ts'

export interface Observation extends Omit<OutputQuery, 'name'> {
  readonly before: readonly Output[]
  readonly after: readonly Output[]
  /** The last stamp listed all that was at these outputs, so what it lacks has been put there since. */
  readonly lastIsWhole: boolean
  /** The run took inputs away, so what it created may be their only copy. */
  readonly consumed: boolean
  /** An input has gone since the last run, so an output that was not written again may be left over from it. */
  readonly inputGone: boolean
  /** The inputs that the run started from. */
  readonly hashed: Pairs
  ranAlongside(task: string): boolean
}

export interface Clash {
  readonly path: string
  readonly rival: string
  /** Both were running, so either may have written it. Otherwise both did. */
  readonly unclear: boolean
}

export interface Attribution {
  /** Without those of other tasks. */
  readonly outputs: readonly Output[]
  readonly authorship: ReadonlyMap<string, Authorship>
  /** Whether the run wrote any file. */
  readonly wrote: boolean
  readonly clash: Clash | undefined
  /** A file that may be left over from an input that has gone, and was kept because the task did not create it. */
  readonly leftover: string | undefined
  /** The files of other tasks that the run deleted. */
  readonly casualties: readonly Omit<Clash, 'unclear'>[]
}

/** The authorship that the stamp gives an output, if that is still as the stamp has it. */
export const standingOf = (last: LastRun | undefined, { path, state }: Output): Authorship | undefined =>
  last?.stateOf(path) === state ? last.authorshipOf(path) : undefined

export function attribute(observation: Observation, { claims, stamps }: Disk): Attribution {
  const { outputs: selection, last, consumed } = observation
  const before = new Map(observation.before.map((output) => [output.path, output]))
  const authorship = new Map<string, Authorship>()
  let clash: Clash | undefined
  let wrote = false
  let leftover: string | undefined

  function ifWritten(old: Output | undefined): Authorship {
    if (!old) return consumed ? 'shared' : 'made'
    const recorded = last?.authorshipOf(old.path)
    if (recorded && isOwn(standingOf(last, old))) return recorded
    // Somebody has changed it. That change is gone now, unless the task read it.
    if (recorded === 'made' && !observation.hashed.some(([path]) => path === old.path)) return 'made'
    return recorded || observation.lastIsWhole ? 'shared' : 'adopted'
  }

  function ifUntouched(old: Output): Authorship {
    const standing = standingOf(last, old) ?? 'found'
    if (standing === 'adopted' && observation.inputGone) leftover = old.path
    const isDoubtful = standing !== 'made' && (observation.inputGone || last?.stamp.format1At !== undefined)
    return isDoubtful ? 'found' : standing
  }

  /** Undefined for what is another task's. */
  function ofFile(output: Output): Authorship | undefined {
    const { path, rivals, isNamed } = output
    const old = before.get(path)
    const isNarrower = (rival: string) => claims.isNarrower(claims.declaredBy(rival), selection, path)
    const writer = rivals.find((rival) => stamps.hasWritten(rival, path))
    if (old && old.content === output.content && markOf(old.stats) === markOf(output.stats)) {
      const untouched = ifUntouched(old)
      return untouched !== 'made' && !isNamed && (writer || rivals.some(isNarrower)) ? undefined : untouched
    }
    const alongside = rivals.filter(observation.ranAlongside)
    if (alongside.some(isNarrower)) return undefined
    wrote = true
    const equal = alongside.find((rival) => !claims.isNarrower(selection, claims.declaredBy(rival), path))
    if (equal !== undefined) {
      clash = { path, rival: equal, unclear: true }
      return 'shared'
    }
    if (writer && old) clash ??= { path, rival: writer, unclear: false }
    return ifWritten(old)
  }

  const holdOwnFiles = new Set<string>()
  function ofFolder({ path, isNamed, rivals }: Output): Authorship | undefined {
    if (isNamed || last?.authorshipOf(path) === 'made') return 'made'
    const isNew = !before.has(path)
    if (holdOwnFiles.has(path)) return isNew ? 'made' : 'adopted'
    if (rivals.length > 0) return isNew && !rivals.some(observation.ranAlongside) ? 'made' : undefined
    return isNew ? 'made' : 'found'
  }

  // Backwards, so that a folder is judged after what is in it.
  for (const output of observation.after.toReversed()) {
    const judged = output.kind === 'folder' ? ofFolder(output) : ofFile(output)
    if (!judged) continue
    authorship.set(output.path, judged)
    if (judged !== 'found') holdOwnFiles.add(parentOf(output.path))
  }
  for (const { path } of observation.after) before.delete(path)
  const casualties = [...before.values()].flatMap(({ path, kind, rivals }) =>
    rivals.flatMap((rival) => (kind !== 'folder' && stamps.hasWritten(rival, path) ? { path, rival } : [])),
  )
  const outputs = observation.after.filter(({ path }) => authorship.has(path))
  return { outputs, authorship, wrote, clash, leftover, casualties }
}
