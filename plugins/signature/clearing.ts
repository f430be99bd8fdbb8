// Decides what may be deleted at a task's outputs, before it runs or is restored, and deletes it.
import { chmodSync, rmdirSync, rmSync } from 'node:fs'
import { posix } from 'node:path'
import { standingOf } from './authorship.ts'
import type { Disk } from './disk.ts'
import { isInGit, type Output, type OutputFiles, type OutputQuery } from './output-files.ts'
import { isWithin } from './paths.ts'
import { type Selection, wholeOf } from './patterns.ts'
import { isOwn } from './stamp.ts'
import type { StoredFile } from './types.ts'

export interface ClearingQuery extends OutputQuery {
  readonly inputs: Selection
}

const isSame = (present: Output, { kind, mode, content }: StoredFile): boolean =>
  present.kind === kind &&
  (kind === 'folder' || present.content === content) &&
  (kind !== 'file' || (present.stats.mode & 0o100) === (mode & 0o100))

export class Clearing {
  readonly #disk: Disk
  readonly #outputFiles: OutputFiles
  /** The real paths of the files that were deleted here, which no task can have taken. */
  readonly removed = new Set<string>()

  constructor(disk: Disk, outputFiles: OutputFiles) {
    this.#outputFiles = outputFiles
    this.#disk = disk
  }

  /** What the task created and nobody has changed. A repository that somebody has worked in is left whole. */
  leftovers({ last }: OutputQuery, present: readonly Output[]): Output[] {
    const workedIn = present.filter((output) => isInGit(output.path) && standingOf(last, output) !== 'made')
    const repositories = [...new Set(workedIn.map(({ path }) => path.replace(/\/\.git(\/.*)?$/s, '')))]
    return present.filter(
      (output) =>
        standingOf(last, output) === 'made' &&
        !this.#isAnothersToo(output) &&
        !repositories.some((repository) => isWithin(output.path, repository)),
    )
  }

  /** What a restore must delete. Undefined if that is more than what is plainly this task's output alone. */
  async replacedBy(query: ClearingQuery, incoming: readonly StoredFile[]): Promise<Output[] | undefined> {
    const { finder } = this.#disk
    const { outputs: present } = await this.#outputFiles.survey(query, { contested: true })
    const awaited = new Map(incoming.map((file) => [file.path, file]))
    const doomed: Output[] = []
    for (const output of present) {
      const file = awaited.get(output.path)
      awaited.delete(output.path)
      const fate = this.#fateOf(query, output, file)
      if (fate === 'obstacle') return undefined
      if (fate === 'goes') doomed.push(output)
    }
    // If some files that were there before the task are still there, then those that are not may be deleted sources.
    const mayBeSources =
      query.last?.stamp.format1At === undefined &&
      present.some(({ path }) => query.last?.authorshipOf(path) === 'adopted')
    for (const { path, kind, found } of awaited.values()) {
      if (found || (mayBeSources && query.last?.authorshipOf(path) === 'adopted')) return undefined
      // Something that the survey passed over, such as a `.git` that a person put there.
      const stats = finder.status(path)
      if (stats && (kind !== 'folder' || !stats.isDirectory() || isInGit(path))) return undefined
    }
    return doomed
  }

  /** A folder stays if a pattern names it, or if something is left in it. A link that was followed stays too. */
  remove(outputs: readonly Output[]): void {
    const { finder } = this.#disk
    for (const { kind, path, stats } of outputs) {
      if (kind === 'folder' && (stats.mode & 0o700) !== 0o700) chmodSync(finder.systemPath(path), stats.mode | 0o700)
    }
    for (const { kind, path, link, isNamed } of outputs.toReversed()) {
      if (link) continue
      if (kind !== 'folder') {
        rmSync(finder.systemPath(path), { force: true })
        this.removed.add(finder.realPath(path))
      } else if (!isNamed) removeIfEmpty(finder.systemPath(path))
    }
    finder.forget()
  }

  #fateOf(query: ClearingQuery, output: Output, incoming: StoredFile | undefined): 'goes' | 'stays' | 'obstacle' {
    const { last, inputs, outputs } = query
    const { path, kind, rivals } = output
    const same = incoming !== undefined && isSame(output, incoming)
    if (incoming?.found) return same ? 'stays' : 'obstacle'
    if (same) return 'goes'
    const cannotGo = output.link !== undefined || (kind === 'folder' && output.isNamed)
    if (incoming && cannotGo && kind !== incoming.kind) return 'obstacle'
    const standing = standingOf(last, output)
    const recorded = last?.authorshipOf(path)
    if (rivals.length > 0) {
      const { claims } = this.#disk
      const isNarrower = (rival: string) => claims.isNarrower(claims.declaredBy(rival), outputs, path)
      if (standing === 'made' && !this.#isAnothersToo(output)) return 'goes'
      const isTheirs = kind === 'folder' || this.#isAnothersToo(output) || rivals.some(isNarrower)
      return !incoming && (isTheirs || standing === 'found') ? 'stays' : 'obstacle'
    }
    if (!incoming && (standing === 'found' || (cannotGo && kind === 'folder'))) return 'stays'
    if (isOwn(standing)) return 'goes'
    if (isInGit(path) || inputs.includes(path) || kind === 'link') return 'obstacle'
    return recorded === 'made' || (!recorded && this.#isPlainlyOurs(query, path)) ? 'goes' : 'obstacle'
  }

  #isAnothersToo({ path, rivals }: Output): boolean {
    return rivals.some((rival) => this.#disk.stamps.hasWritten(rival, path))
  }

  /** A stray file in a folder that the task declares whole, has filled alone, and shares with no task's files. */
  #isPlainlyOurs({ name, outputs, last }: ClearingQuery, path: string): boolean {
    const { finder, reader, claims } = this.#disk
    const pattern = outputs.patternFor(path)
    const folder = pattern && wholeOf(pattern)
    if (!last || last.stamp.notMade || last.stamp.format1At !== undefined || folder === undefined) return false
    const hasFilled = last.stamp.outputs.some(([made]) => made !== folder && isWithin(made, folder))
    if (folder === '.' || !hasFilled || finder.realPath(path) !== path) return false
    for (const [other, definition] of claims.definitions) {
      const written = other === name ? [] : (definition.outputs ?? [])
      for (const pattern of [...(definition.inputs ?? []), ...written].map(reader.pattern)) {
        const real = finder.realPath(pattern.base)
        const seenAs = isWithin(path, real) ? posix.join(pattern.base, posix.relative(real, path)) : path
        if (!pattern.negated && pattern.matches(seenAs)) return false
      }
    }
    return true
  }
}

function removeIfEmpty(folder: string | Buffer): void {
  try {
    rmdirSync(folder)
  } catch {
    // It is a mount point, or holds what is not this task's output.
  }
}
