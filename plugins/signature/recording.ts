// Watches one task's files from its start to its end.
import { readFileSync, type Stats } from 'node:fs'
import { posix, resolve } from 'node:path'
import { BuildError, messageOf, type Runner, type Task } from 'tapbake'
import { type Attribution, attribute } from './authorship.ts'
import type { Clearing } from './clearing.ts'
import { parseDepfile } from './depfile.ts'
import { changes } from './differences.ts'
import type { Disk } from './disk.ts'
import { EMPTY_FOLDER, type Inputs, MISSING } from './input-files.ts'
import type { OutputFiles, OutputQuery, Survey } from './output-files.ts'
import { decodeName, isWithin, parentOf, shown } from './paths.ts'
import type { Parts, Signer } from './signer.ts'
import type { Soon } from './soon.ts'

export interface RecordingTools {
  readonly runner: Runner
  readonly disk: Disk
  readonly signer: Signer
  readonly outputFiles: OutputFiles
  readonly clearing: Clearing
}

export interface OutputsLeft extends Attribution {
  readonly missing: readonly string[]
  /** Somebody else's link or `.git` among the outputs, behind which the task may have written. */
  readonly blindSpot: string | undefined
}

export interface InputsLeft {
  readonly declared: Inputs
  readonly scratch: readonly string[] | undefined
  /** It has changed some of its inputs, as a formatter does. */
  readonly inPlace: boolean
  /** An input that changed, and not because it is an output too. */
  readonly edited: string | undefined
  readonly consumed: boolean
}

const NOTHING: Survey = { outputs: [], missing: [], fixtures: undefined }
const LIST_OF_OUTPUTS = 'the list of outputs'

const isFile = (state: string | undefined): boolean =>
  state !== undefined && state !== MISSING && state !== EMPTY_FOLDER

/** Where the system keeps no birth time, Node gives the change time for it. */
const isRemade = (before: Stats, after: Stats): boolean =>
  before.ino !== after.ino ||
  (after.isSymbolicLink()
    ? before.mtimeMs !== after.mtimeMs
    : before.birthtimeMs !== after.birthtimeMs && after.birthtimeMs !== after.ctimeMs)

function readDepfileBytes(place: string | Buffer, depfile: string): Buffer {
  try {
    return readFileSync(place)
  } catch (error) {
    throw new BuildError(`cannot read its depfile ${shown(depfile)}: ${messageOf(error)}`, { cause: error })
  }
}

export class Recording {
  readonly #tools: RecordingTools
  readonly #task: Task
  readonly #parts: Parts
  readonly #query: OutputQuery
  readonly #added = new Set<string>()
  #before = NOTHING
  #inputGone = false
  #depfileBefore: Stats | undefined
  #startedAt = 0
  /** Whether files that it made earlier were deleted before it started. */
  cleared = false

  constructor(tools: RecordingTools, task: Task, parts: Parts) {
    this.#tools = tools
    this.#task = task
    this.#parts = parts
    this.#query = { name: task.name, outputs: parts.declaration.outputs, last: parts.last }
  }

  /** Once an input has gone, nothing tells which outputs came from it, so all that the task made goes too. */
  async begin(depsShrank: boolean): Promise<void> {
    const { disk, clearing } = this.#tools
    const { declaration } = this.#parts
    const { outputs, optional, hiddenEffects, depfile } = declaration
    this.#inputGone = depsShrank || this.#hasLostAnInput()
    if (this.#inputGone) {
      // Such as a lock file, which the task created and now reads.
      const namedInputs = new Set(
        declaration.inputs.patterns.flatMap(({ negated, literal }) => (negated ? [] : literal)),
      )
      const leftovers = clearing
        .leftovers(this.#query, (await this.#survey()).outputs)
        .filter(({ path }) => !namedInputs.has(path))
      clearing.remove(leftovers)
      this.cleared = leftovers.some(({ kind }) => kind !== 'folder')
    }
    // A folder made here would lack the hidden effects, such as a faked owner.
    for (const pattern of hiddenEffects ? [] : outputs.patterns) {
      if (!optional?.has(pattern.text)) disk.finder.makeFolderFor(pattern)
    }
    if (depfile !== undefined) {
      if (!hiddenEffects) disk.finder.makeFolderFor(disk.reader.file(depfile))
      this.#depfileBefore = disk.finder.status(depfile)
    }
    this.#before = await this.#survey()
    // The clock that stamps files is never ahead of this one.
    this.#startedAt = Date.now() + 1
  }

  /** Where the outputs really are, if links lead elsewhere. */
  get linkedPlaces(): string[] {
    const { finder } = this.#tools.disk
    return [...(this.#before.fixtures ?? [])].flatMap(([path, stats]) =>
      stats.isSymbolicLink() ? finder.realPath(path) : [],
    )
  }

  addInputs(paths: readonly string[]): void {
    for (const path of this.#located(paths, this.#tools.runner.rootDir)) this.#added.add(path)
  }

  /** Says what is wrong with it, if anything. A run that wrote nothing else may keep the last, as `make` would. */
  readDepfile(depfile: string, wroteOutputs: boolean): string | undefined {
    const { runner, disk } = this.#tools
    const [before, after] = [this.#depfileBefore, disk.finder.status(depfile)]
    const isOld = before && before.ctimeMs === after?.ctimeMs && before.ino === after.ino
    if (!after || (wroteOutputs && isOld)) return `did not write its depfile ${shown(depfile)}`
    const named = parseDepfile(decodeName(readDepfileBytes(disk.finder.systemPath(depfile), depfile)), depfile)
    const paths = this.#located(named, resolve(runner.rootDir, this.#task.definition.cwd ?? '.'))
    for (const path of paths) this.#added.add(path)
    // Either it went during the run, or the command changed folder, and then no edit of the real file would be seen.
    const absent = paths.find((path) => !disk.finder.status(path))
    return absent && `listed ${shown(absent)} in its depfile, which is no file (paths there start at its \`cwd\`)`
  }

  get discovered(): readonly string[] | undefined {
    return this.#added.size > 0 ? [...this.#added].sort() : undefined
  }

  /** No state of such a file is known from before the run, so its change time must tell. */
  editedAmong(discovered: readonly string[]): string | undefined {
    const { finder } = this.#tools.disk
    const isNewer = (path: string) => (finder.status(path)?.ctimeMs ?? 0) > this.#startedAt
    const isEdited = (path: string) =>
      isNewer(path) || (finder.status(path)?.isSymbolicLink() && isNewer(finder.realPath(path)))
    return discovered.find((path) => isEdited(path) && !this.#isOutput(path))
  }

  async inputsLeft(restored: boolean): Promise<InputsLeft> {
    const { signer, disk } = this.#tools
    const { declaration, declared: before, last } = this.#parts
    const { outputs } = declaration
    let scratch = last?.stamp.scratch?.filter((path) => disk.finder.status(path))
    let after = await signer.readInputs(this.#task, declaration, scratch)
    const changed = changes(before.states, after.states)
    const written = changed.flatMap(([path, old, now]) => (old === EMPTY_FOLDER && now === undefined ? [] : path))
    // A restore reads no input, so only their content matters.
    const marks = new Map(restored ? [] : before.files.map(({ path, mark }) => [path, mark]))
    for (const { path, mark } of declaration.rewritesInputs ? [] : after.files)
      if ((marks.get(path) ?? mark) !== mark) written.push(path)

    const isKnown = (path: string) => marks.has(path) && last !== undefined && last.stamp.format1At === undefined
    const isLeftOut = (path: string) =>
      outputs.patterns.some((each) => !each.negated && each.matches(path)) && !outputs.includes(path)
    const byProducts = new Set(written.filter((path) => !isKnown(path) && isLeftOut(path)))
    if (byProducts.size > 0) {
      scratch = [...(scratch ?? []), ...byProducts]
      after = await signer.readInputs(this.#task, declaration, scratch)
    }
    return {
      declared: after,
      scratch: scratch?.length ? scratch : undefined,
      inPlace: changes(before.states, after.states).length > 0,
      edited: written.find((path) => !byProducts.has(path) && !this.#isOutput(path)),
      consumed: changed.some(([path, old, now]) => isFile(old) && !isFile(now) && this.#mayBeSource(path)),
    }
  }

  async outputsLeft(tookInputs: boolean, ranAlongside: (task: string) => boolean): Promise<OutputsLeft> {
    const { last, declaration } = this.#parts
    const before = this.#before
    const isItsOwn = (path: string, stats: Stats) => {
      const old = before.fixtures?.get(path)
      return !old || isRemade(old, stats)
    }
    const after = await this.#survey(isItsOwn)
    const remaining = new Set(after.outputs.map(({ path }) => path))
    const tookOverlap = before.outputs.some(
      ({ path }) => !remaining.has(path) && last?.authorshipOf(path) !== 'made' && declaration.inputs.includes(path),
    )
    const listIn = (values: typeof declaration.values) => values.find(([name]) => name === LIST_OF_OUTPUTS)?.[1]
    const attribution = attribute(
      {
        outputs: declaration.outputs,
        last,
        before: before.outputs,
        after: after.outputs,
        lastIsWhole: last?.revoked === false && listIn(last.stamp.values) === listIn(declaration.values),
        consumed: tookInputs || tookOverlap,
        inputGone: this.#inputGone,
        hashed: this.#parts.states,
        ranAlongside,
      },
      this.#tools.disk,
    )
    const missing = after.missing.filter((path) => !declaration.optional?.has(path))
    return Object.assign(attribution, { missing, blindSpot: this.#blindSpot(after, attribution) })
  }

  /** What a task made can be made again, so losing it does not make a copy precious. */
  #mayBeSource(path: string): boolean {
    const { clearing, disk } = this.#tools
    const { claims, finder, stamps } = disk
    const isMade = (name: string) =>
      this.#parts.last?.authorshipOf(name) === 'made' ||
      claims.rivalsFor(name, this.#task.name).some((rival) => stamps.keep(rival)?.authorshipOf(name) === 'made')
    const real = finder.realPath(path)
    return !clearing.removed.has(real) && !isMade(path) && !isMade(real)
  }

  #located(paths: readonly string[], from: string): string[] {
    const { runner, disk } = this.#tools
    return paths.map((path) => {
      // After a link, `..` does not lead back to where the path came from.
      const [, upToDots, rest] = /^(.*(?:^|\/)\.\.)\/(.*)$/s.exec(path) ?? []
      const folder = upToDots && disk.finder.realPath(upToDots.startsWith('/') ? upToDots : `${from}/${upToDots}`)
      return disk.finder.fromRoot(folder ? resolve(runner.rootDir, folder, rest) : resolve(from, path))
    })
  }

  /** By this name or, through links, by another. */
  #isOutput(path: string): boolean {
    const { finder } = this.#tools.disk
    const { outputs } = this.#query
    if (outputs.includes(path)) return true
    const real = finder.realPath(path)
    return outputs.patterns.some(({ base }) => {
      const realBase = finder.realPath(base)
      return isWithin(real, realBase) && outputs.includes(posix.join(base, posix.relative(realBase, real)))
    })
  }

  #survey(isItsOwn?: (path: string, stats: Stats) => boolean): Soon<Survey> {
    if (this.#query.outputs.patterns.length === 0) return NOTHING
    this.#tools.disk.finder.forget()
    return this.#tools.outputFiles.survey(this.#query, { contested: true, isItsOwn })
  }

  #hasLostAnInput(): boolean {
    const { last, states } = this.#parts
    if (!last) return false
    const discovered = new Set(last.stamp.discovered)
    const isGone = (path: string, old: string | undefined, now: string | undefined) =>
      old === EMPTY_FOLDER ? !this.#tools.disk.finder.status(path) : isFile(old) && !isFile(now)
    return changes(last.stamp.inputs, states).some(
      ([path, old, now]) => isGone(path, old, now) && last.authorshipOf(path) !== 'made' && !discovered.has(path),
    )
  }

  #blindSpot({ fixtures }: Survey, { outputs, authorship }: Attribution): string | undefined {
    const { finder } = this.#tools.disk
    for (const [path, stats] of fixtures ?? []) {
      if (stats.isSymbolicLink() || stats.ctimeMs === this.#before.fixtures?.get(path)?.ctimeMs) continue
      return `It wrote to ${shown(path)}, which it did not create. That is neither checked nor cached.`
    }
    const leadsOut = (path: string) => {
      const real = finder.realPath(path)
      return (
        real !== `${finder.realPath(parentOf(path))}/${path.slice(path.lastIndexOf('/') + 1)}` &&
        !this.#query.outputs.includes(real)
      )
    }
    const link = outputs.find(({ path, kind }) => kind === 'link' && authorship.get(path) === 'found' && leadsOut(path))
    return (
      link &&
      `It did not make the link ${shown(link.path)} among its outputs, so what is behind that is neither checked nor cached. Name the link in \`outputs\`, or leave it out with "!".`
    )
  }
}
