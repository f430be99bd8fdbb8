// Reads the state of a task's inputs.
import type { Stats } from 'node:fs'
import type { Task } from 'tapbake'
import type { Disk } from './disk.ts'
import type { Found, FoundFile } from './file-finder.ts'
import { isWithin } from './paths.ts'
import type { Selection } from './patterns.ts'
import { allOf, once, type Soon } from './soon.ts'
import { isOwn } from './stamp.ts'
import type { Pairs } from './types.ts'

export const MISSING = 'missing'
export const EMPTY_FOLDER = 'empty folder'

export interface InputQuery {
  readonly task: Task
  readonly inputs: Selection
  readonly outputs: Selection
  /** By-products of the task, which are neither inputs nor outputs. */
  readonly scratch: ReadonlySet<string> | undefined
  /** The inputs that may well match nothing. */
  readonly optional?: ReadonlySet<string>
}

export interface Inputs {
  /** What is hashed. */
  readonly states: Pairs
  /** Also those that dependencies make. A task that waits for a job keeps these, and whole statuses are large. */
  readonly files: readonly { readonly path: string; readonly mark: number }[]
  readonly missing: readonly string[]
  readonly unmatched: readonly string[]
  /** Some of what the patterns match was left out as the task's own output. */
  readonly reachOutputs: boolean
  /** Those of `states` that format 1 overlooked, with the time of their last change. */
  readonly overlooked: ReadonlyMap<string, number> | undefined
}

/** Shows that a file was written, even if its content was then put back. */
export const markOf = ({ mtimeMs, ino }: Stats): number => mtimeMs + ino

/** A dependency has made the file, or else it has adopted it and left it in one of these states. */
type Left = 'made' | readonly string[]

const NONE: readonly string[] = []
const always = (): boolean => true
const isNoFolder = ({ stats }: FoundFile): boolean => !stats.isDirectory()
const marked = ({ path, stats }: FoundFile): Inputs['files'][number] => ({ path, mark: markOf(stats) })

function withoutOptional({ files, missing, unmatched }: Found, optional: ReadonlySet<string>): Found {
  const isRequired = (path: string) => !optional.has(path)
  return { files, missing: missing.filter(isRequired), unmatched: unmatched.filter(isRequired) }
}

export class InputFiles {
  readonly #disk: Disk
  readonly #knownDependents = new Map<string, Set<Task>>()
  readonly #cutsOff: (task: Task) => boolean

  constructor(disk: Disk, cutsOff: (task: Task) => boolean) {
    this.#cutsOff = cutsOff
    this.#disk = disk
  }

  /**
   * What a dependency made is left out: that dependency's hash and result stand for it, so the task's hash is known
   * before anything is built. So are the task's own outputs, unless it edits its inputs in place.
   */
  read(query: InputQuery, selection = query.inputs): Soon<Inputs> {
    const { finder, claims } = this.#disk
    const { task, outputs, scratch, optional } = query
    let reachOutputs = false
    const isOwnOutput = (path: string): boolean => {
      const own = this.#ownFolderAbove(query, path) && outputs.includes(path)
      reachOutputs ||= own
      return own
    }
    const isWatchedAsOutput = (path: string): boolean =>
      outputs.includes(path) && claims.near(path, task.name).length === 0
    // With a `!` among the outputs, an input may lie below one.
    const skips = outputs.hasNegations ? undefined : isOwnOutput
    const found = finder.find(selection, { follows: always, skips, isShared: true })
    const candidates: FoundFile[] = []
    const pending: Soon<string | undefined>[] = []
    let overlooked: Map<string, number> | undefined

    for (const file of found.files) {
      const { path, stats } = file
      if ((outputs.hasNegations && isOwnOutput(path)) || scratch?.has(path)) continue
      const isFolder = stats.isDirectory()
      if (isFolder && (!finder.isEmpty(path) || claims.leadsToOutput(path) || isWatchedAsOutput(path))) continue
      const makers = this.#dependenciesAbove(task, path)
      candidates.push(file)
      pending.push(this.#stateOf(file, makers.length > 0 ? this.#leftBy(makers, query, file) : NONE))
      if (isFolder || makers.length > 0 || (outputs.hasNegations && this.#ownFolderAbove(query, path))) {
        overlooked = (overlooked ?? new Map()).set(path, stats.mtimeMs)
      }
    }
    const { missing, unmatched } = optional ? withoutOptional(found, optional) : found
    const files = candidates.filter(isNoFolder).map(marked)
    return once(allOf(pending), (read) => {
      const states: [string, string][] = []
      read.forEach((state, index) => {
        if (state === undefined) overlooked?.delete(candidates[index].path)
        else states.push([candidates[index].path, state])
      })
      for (const path of missing) {
        const makers = this.#dependenciesAbove(task, path)
        if (makers.some((maker) => claims.declaredBy(maker).includes(path)) || isOwnOutput(path)) continue
        states.push([path, MISSING])
      }
      return { states, files, missing, unmatched, reachOutputs, overlooked: overlooked?.size ? overlooked : undefined }
    })
  }

  /** Undefined if it is as a dependency left it. */
  #stateOf(file: FoundFile, left: Left): Soon<string | undefined> {
    if (left === 'made') return undefined
    const { stats } = file
    return once(this.#disk.digests.contentOf(file), (content) => {
      if (left.some((state) => state.endsWith(content))) return undefined
      // Of the mode, only this bit is the same in every checkout.
      return stats.isDirectory() ? EMPTY_FOLDER : stats.mode & 0o100 ? `${content} executable` : content
    })
  }

  /** Whether a path lies in an output that the task's definition spells out, and that no input points into. */
  #ownFolderAbove({ task, inputs, outputs }: InputQuery, path: string): boolean {
    if (outputs.spelledAbove(path) === undefined) return false
    const { claims } = this.#disk
    const own = claims.declaredBy(task.name).spelledAbove(path)
    if (own === undefined || inputs.patterns.some(({ negated, literal }) => !negated && isWithin(literal, own)))
      return false
    const isNearer = (other: string) => (claims.declaredBy(other).spelledAbove(path)?.length ?? 0) > own.length
    return !claims.near(path, task.name).some(isNearer)
  }

  #dependenciesAbove(task: Task, path: string): readonly string[] {
    const { claims } = this.#disk
    const near = claims.near(path, task.name)
    if (near.length === 0) return near
    return near.filter(
      (name) => claims.declaredBy(name).spelledAbove(path) !== undefined && this.#dependsOn(task, name),
    )
  }

  /** A file that merely lies among a dependency's outputs is a source like any other, and so is one that a link there leads to. */
  #leftBy(makers: readonly string[], { task, outputs }: InputQuery, file: FoundFile): Left {
    const { finder, claims, stamps } = this.#disk
    const ownFolder = outputs.spelledAbove(file.path)
    const isNearer = (maker: string) =>
      (claims.declaredBy(maker).spelledAbove(file.path)?.length ?? 0) > (ownFolder?.length ?? 0)
    const adopted: string[] = []
    const isMadeAs = (path: string, candidates: readonly string[]): boolean => {
      for (const maker of candidates) {
        const last = stamps.keep(maker)
        const state = last?.stateOf(path)
        if (!state || !isOwn(last?.authorshipOf(path)) || !claims.declaredBy(maker).includes(path)) continue
        if (state.startsWith('link') && !file.stats.isSymbolicLink()) continue
        if (last?.authorshipOf(path) === 'made') return true
        adopted.push(state)
      }
      return false
    }
    // What the task edits in place is hashed, whoever made it.
    if (!makers.some(isNearer)) return NONE
    if (isMadeAs(file.path, makers)) return 'made'
    const real = finder.realPath(file.path)
    return real !== file.path && isMadeAs(real, this.#dependenciesAbove(task, real)) ? 'made' : adopted
  }

  /** Not through a task with `cutoff`, whose hash no longer stands for the tasks before it. */
  #dependsOn(task: Task, name: string): boolean {
    const known = this.#knownDependents.get(name) ?? new Set()
    if (known.has(task)) return true
    const reached = new Set(task.deps)
    for (const dep of reached) {
      const passesOn = !this.#cutsOff(dep)
      if (dep.name === name || (passesOn && known.has(dep))) {
        this.#knownDependents.set(name, known.add(task))
        return true
      }
      if (passesOn) for (const next of dep.deps) reached.add(next)
    }
    return false
  }
}
