import { readlinkSync } from 'node:fs'
import type { Task, TaskDefinition } from 'tapbake'
import type { FileDigests } from './file-digests.ts'
import { type FileFinder, type FoundFile, isNegation } from './file-finder.ts'
import type { OutputFile, Pairs } from './types.ts'

export const MISSING = 'missing'

export interface InputFiles {
  readonly states: Pairs
  /** What shows that a file was written, even if its content was then put back. Also for what dependencies make. */
  readonly marks: ReadonlyMap<string, number>
  readonly unmatched: readonly string[]
}

export interface OutputFiles {
  readonly files: readonly OutputFile[]
  readonly states: Pairs
  readonly missing: readonly string[]
}

const parentOf = (path: string) => path.slice(0, Math.max(0, path.lastIndexOf('/')))

/** Reads the state of tasks' inputs and outputs, knowing which task makes which path. */
export class TaskFiles {
  readonly #finder: FileFinder
  readonly #digests: FileDigests
  /** The names of the tasks that declare each output. */
  readonly #makers = new Map<string, string[]>()
  readonly #knownDependents = new Map<string, Set<Task>>()
  #outputParents: Set<string> | undefined

  constructor(finder: FileFinder, digests: FileDigests, definitions: ReadonlyMap<string, TaskDefinition>) {
    this.#finder = finder
    this.#digests = digests
    for (const [name, { outputs = [] }] of definitions) {
      for (const output of outputs) {
        const path = finder.normalise(output)
        const makers = this.#makers.get(path)
        if (makers) makers.push(name)
        else this.#makers.set(path, [name])
      }
    }
  }

  /**
   * What a dependency makes is left out: that dependency's hash and result stand for it, so the task's hash is known
   * before anything is built. So are the task's own outputs, unless it edits its inputs in place.
   */
  async inputs(task: Task, patterns: readonly string[]): Promise<InputFiles> {
    const makerOf = (path: string): 'itself' | 'dependency' | undefined => {
      for (let output = path; output; output = parentOf(output)) {
        const makers = this.#makers.get(output)
        if (!makers) continue
        if (!makers.includes(task.name))
          return makers.some((maker) => this.#dependsOn(task, maker)) ? 'dependency' : undefined
        return patterns.some((pattern) => pattern === output || pattern.startsWith(`${output}/`)) ? undefined : 'itself'
      }
      return undefined
    }
    const skip = (path: string) => makerOf(path) === 'itself'
    const { files, missing, emptyGlobs } = this.#finder.find(patterns, { followLinks: true, skip })
    const states: [string, string][] = []
    const marks = new Map<string, number>()
    for (const file of files) {
      if (file.stats.isDirectory()) continue
      marks.set(file.path, file.stats.mtimeMs + file.stats.ino)
      if (makerOf(file.path)) continue
      const content = this.#contentOf(file)
      // Of the mode, only this bit is the same in every checkout.
      const executable = file.stats.mode & 0o100 ? ' executable' : ''
      states.push([file.path, (typeof content === 'string' ? content : await content) + executable])
    }
    for (const path of missing) if (!makerOf(path)) states.push([path, MISSING])
    return { states, marks, unmatched: [...missing, ...emptyGlobs] }
  }

  /** Inside an output folder, another task's output, and the folders on the way to it, are that task's business. */
  async outputs(task: Task, patterns: readonly string[]): Promise<OutputFiles> {
    const skip = (path: string) => this.#isAnothers(task, path) && !patterns.includes(path)
    const found = this.#finder.find(patterns, { followLinks: false, skip })
    const files: OutputFile[] = []
    const pathsByInode = new Map<string, string>()
    for (const file of found.files) {
      const { path, stats } = file
      if (stats.isDirectory() && !patterns.includes(path) && this.#leadsToOutput(path)) continue
      const kind = stats.isFile() ? 'file' : stats.isDirectory() ? 'folder' : stats.isSymbolicLink() ? 'link' : 'other'
      const pending = this.#contentOf(file)
      const content = typeof pending === 'string' ? pending : await pending
      const inode = kind === 'file' && stats.nlink > 1 ? `${stats.dev}:${stats.ino}` : ''
      const hardLinkTo = pathsByInode.get(inode)
      if (inode && !hardLinkTo) pathsByInode.set(inode, path)
      files.push({ path, kind, mode: stats.mode & 0o7777, size: stats.size, content, hardLinkTo })
    }
    const states = files.map(
      ({ path, kind, mode, content }) => [path, `${kind} ${mode.toString(8)} ${content}`] as const,
    )
    return { files, states, missing: found.missing }
  }

  covers(patterns: readonly string[], path: string): boolean {
    return patterns.some((pattern) => !isNegation(pattern) && this.#finder.matches(pattern, path))
  }

  /** An output that another task declares too, and that task. */
  sharedOutput(task: Task, patterns: readonly string[]): { path: string; other: string } | undefined {
    for (const path of patterns) {
      const other = isNegation(path) ? undefined : this.#makers.get(path)?.find((name) => name !== task.name)
      if (other !== undefined) return { path, other }
    }
    return undefined
  }

  #leadsToOutput(folder: string): boolean {
    if (!this.#outputParents) {
      this.#outputParents = new Set()
      for (const output of this.#makers.keys()) {
        for (let parent = parentOf(output); parent; parent = parentOf(parent)) this.#outputParents.add(parent)
      }
    }
    return this.#outputParents.has(folder)
  }

  #isAnothers(task: Task, path: string): boolean {
    return this.#makers.get(path)?.includes(task.name) === false
  }

  #contentOf({ path, stats }: FoundFile): string | Promise<string> {
    if (stats.isFile()) return this.#digests.of(path, stats)
    return stats.isSymbolicLink() ? readlinkSync(this.#finder.absolute(path)) : ''
  }

  #dependsOn(task: Task, name: string): boolean {
    const known = this.#knownDependents.get(name) ?? new Set()
    if (known.has(task)) return true
    const reached = new Set(task.deps)
    for (const dep of reached) {
      if (dep.name === name || known.has(dep)) {
        this.#knownDependents.set(name, known.add(task))
        return true
      }
      for (const next of dep.deps) reached.add(next)
    }
    return false
  }
}
