// Works out the hashes of one run's tasks.
import { hash } from 'node:crypto'
import type { Task } from 'tapbake'
import { type Declaration, declare, onlyGroups, type Reading, type Setup, sortedByName } from './declaration.ts'
import type { Disk } from './disk.ts'
import { InputFiles, type InputQuery, type Inputs } from './input-files.ts'
import { type Output, type OutputFiles, statesOf } from './output-files.ts'
import { shown } from './paths.ts'
import { Selection } from './patterns.ts'
import { once, type Soon } from './soon.ts'
import { isOwn, type LastRun, type Stamp } from './stamp.ts'
import { TaskMap } from './task-map.ts'
import type { AddedInputs, Pairs, SuppliedSignature } from './types.ts'

export interface Signature {
  readonly hash: string
  /** What the hashes of dependents take from it. */
  readonly handed: string
  /** False if this task, or one before it, does something that its hash does not cover. */
  readonly complete: boolean
  /** Absent for a supplied task, and for one that only groups others. */
  readonly parts?: Parts
}

export interface Parts {
  readonly declaration: Declaration
  readonly last: LastRun | undefined
  readonly declared: Inputs
  /** The hash without the inputs that a run finds. */
  readonly declaredHash: string
  readonly discovered: readonly string[] | undefined
  /** The inputs that the hash covers, declared and discovered. */
  readonly states: Pairs
  /** See `Stamp.overlookedUpTo`. */
  readonly overlooks: boolean
  readonly caveat: string | undefined
}

interface Hashed extends Omit<Parts, 'caveat'> {
  readonly digest: string
}

/** The files that a signature is made from. */
export interface Findings {
  readonly discovered: readonly string[] | undefined
  readonly declared: Inputs
}

export const digestOf = (data: unknown): string => hash('sha256', JSON.stringify(data))

export class Signer {
  readonly #setup: Setup
  readonly #disk: Disk
  readonly #reading: Reading
  readonly #inputFiles: InputFiles
  readonly #outputFiles: OutputFiles
  readonly #signatures: TaskMap<Signature>
  readonly #supplied = new Map<Task, Promise<SuppliedSignature | undefined>>()
  /** In place of the inputs that a task's last run found. */
  readonly suggested = new Map<Task, readonly string[] | undefined>()

  constructor(setup: Setup, disk: Disk, outputFiles: OutputFiles) {
    this.#setup = setup
    this.#signatures = new TaskMap(disk.claims.definitions.size)
    this.#disk = disk
    this.#reading = { reader: disk.reader, mayBeSource: (path) => mayBeSource(disk, path) }
    this.#outputFiles = outputFiles
    this.#inputFiles = new InputFiles(disk, ({ definition }) => setup.cutoffOf(definition) === true)
  }

  supplied(task: Task): Promise<SuppliedSignature | undefined> | undefined {
    const { supply } = this.#setup.hooks
    // `isUsed` would count the runner's interceptor.
    if (supply.taps.length === 0) return undefined
    if (!this.#supplied.has(task)) this.#supplied.set(task, supply.promise({ task }))
    return this.#supplied.get(task)
  }

  known(task: Task): Signature | undefined {
    return this.#signatures.get(task)
  }

  /** Signs the task as it stands now, and whichever of its dependencies have no signature yet. */
  sign(task: Task): Soon<Signature> {
    return this.supplied(task) || !this.#depsAreSigned(task) ? this.#signFromBelow(task) : this.#signOne(task)
  }

  #signOne(task: Task): Soon<Signature> {
    return once(onlyGroups(task) ? this.#signGroup(task) : this.#signNative(task), (signature) => {
      this.#signatures.set(task, signature)
      return signature
    })
  }

  async #signFromBelow(target: Task): Promise<Signature> {
    const stack = [{ task: target, expanded: false }]
    for (let top = stack.pop(); top; top = stack.pop()) {
      const { task } = top
      if (task !== target && this.#signatures.has(task)) continue
      const asked = this.supplied(task)
      const supplied = asked && (await asked)
      if (supplied) {
        const suppliedHash = await supplied.hash()
        this.#signatures.set(task, { hash: suppliedHash, handed: suppliedHash, complete: true })
      } else if (top.expanded || this.#depsAreSigned(task)) {
        await this.#signOne(task)
      } else {
        stack.push({ task, expanded: true })
        for (const dep of task.deps) stack.push({ task: dep, expanded: false })
      }
    }
    return this.#signatures.get(target) as Signature
  }

  /** The signature that a finished run stands under, where that is not the one that it started with. */
  signAgain(task: Task, { declaration, last }: Parts, findings: Findings): Soon<Signature> {
    return once(this.#hash(task, declaration, last, findings, true), (hashed) => this.#signatureOf(task, hashed))
  }

  /** From now on dependents go by the task's new stamp. */
  settle(task: Task, signature: Signature, stamp: Stamp): void {
    const cutsOff = this.cutsOff(task, (signature.parts as Parts).declaration)
    const handed = cutsOff ? digestOf(stamp.outputs) : withForeign(signature.hash, foreignIn(stamp))
    this.#signatures.set(task, { ...signature, handed })
  }

  /**
   * For a task that is due, and that a restore of its dependents may leave out: files that have come to lie among its
   * outputs are in no stamp yet, though those dependents would read them.
   */
  async foreseeForeign(task: Task, { declaration, last }: Parts): Promise<void> {
    if (last?.hasForeignOutputs) return
    const { outputs } = await this.#outputFiles.survey({ name: task.name, outputs: declaration.outputs, last })
    const signature = this.#signatures.get(task) as Signature
    const handed = withForeign(signature.hash, foreignAmong(outputs, last))
    if (handed !== signature.hash) this.#signatures.set(task, { ...signature, handed })
  }

  cutsOff({ definition }: Task, { outputs, hiddenEffects }: Declaration): boolean {
    return this.#setup.cutoffOf(definition) === true && outputs.patterns.length > 0 && !hiddenEffects
  }

  readInputs(task: Task, declaration: Declaration, scratch: readonly string[] | undefined): Soon<Inputs> {
    return this.#inputFiles.read(queryOf(task, declaration, scratch))
  }

  async added(task: Task): Promise<AddedInputs> {
    const declaration = await declare(this.#setup, this.#reading, task, true)
    const always = task.definition.always === true || !declaration.tracked
    if (declaration.inputs.patterns.length === 0) return { values: declaration.values, always }
    const { states } = await this.readInputs(task, declaration, undefined)
    const files = states.map(([path, state]) => [`input ${path}`, state] as const)
    return { values: sortedByName([...declaration.values, ...files]), always }
  }

  /** Keeps only what dependents need. */
  release(task: Task): void {
    const signature = this.#signatures.get(task)
    if (signature?.parts)
      this.#signatures.set(task, { hash: signature.hash, handed: signature.handed, complete: signature.complete })
  }

  #depsOf(task: Task): string[][] {
    return sortedByName(task.deps.map((dep) => [dep.name, (this.#signatures.get(dep) as Signature).handed]))
  }

  #depsAreSigned(task: Task): boolean {
    return task.deps.every((dep) => this.#signatures.has(dep))
  }

  #depsAreComplete(task: Task): boolean {
    return task.deps.every((dep) => this.#signatures.get(dep)?.complete)
  }

  #signGroup(task: Task): Signature {
    const digest = digestOf(this.#depsOf(task))
    return { hash: digest, handed: digest, complete: this.#depsAreComplete(task) }
  }

  #signNative(task: Task): Soon<Signature> {
    const { stamps } = this.#disk
    const pending = once(declare(this.#setup, this.#reading, task), (declaration) => {
      const last = stamps.get(task.name)
      const discovered = this.suggested.get(task) ?? last?.stamp.discovered
      return once(this.readInputs(task, declaration, last?.stamp.scratch), (declared) =>
        this.#hash(task, declaration, last, { declared, discovered }, false),
      )
    })
    return once(pending, (hashed) => {
      const { declaration, declared, last } = hashed
      if (!declared.reachOutputs && !last?.hasForeignOutputs) return this.#signatureOf(task, hashed)
      const survey = this.#outputFiles.survey({ name: task.name, outputs: declaration.outputs, last })
      return once(survey, ({ outputs }) => this.#signatureOf(task, hashed, outputs))
    })
  }

  #hash(
    task: Task,
    declaration: Declaration,
    last: LastRun | undefined,
    { declared, discovered }: Findings,
    hasRun: boolean,
  ): Soon<Hashed> {
    const { values } = declaration
    const deps = this.#depsOf(task)
    let { states } = declared
    let declaredHash = digestOf([task.name, values, states, deps])

    const older = !hasRun && last && declaredHash !== last.stamp.hash && asFormat1Saw(declared, last.stamp)
    const overlooks = Boolean(older && digestOf([task.name, values, older, deps]) === last.stamp.hash)
    if (older && overlooks) [states, declaredHash] = [older, last.stamp.hash]

    const hashed = { digest: declaredHash, declaration, last, declared, declaredHash, discovered, states, overlooks }
    if (!discovered?.length) return hashed
    const known = new Map(states)
    const selection = new Selection(discovered.filter((path) => !known.has(path)).map(this.#disk.reader.file))
    const query = { ...queryOf(task, declaration, last?.stamp.scratch), optional: undefined }
    return once(this.#inputFiles.read(query, selection), ({ states: more }) =>
      more.length > 0 ? { ...hashed, states: [...states, ...more], digest: digestOf([declaredHash, more]) } : hashed,
    )
  }

  /** `present` is what lies at its outputs before it runs, where somebody else may have a share in that. */
  #signatureOf(task: Task, hashed: Hashed, present?: readonly Output[]): Signature {
    const { digest, declaration, last, declared, declaredHash, discovered, states, overlooks } = hashed
    let handed = digest
    let caveat: string | undefined
    const worksInPlace = states.some((state) => declaration.outputs.includes(state[0]))
    if (present) {
      const source = present.find(
        ({ path, kind }) =>
          kind !== 'folder' && last?.authorshipOf(path) !== 'made' && declaration.inputs.includes(path),
      )
      if (source && !worksInPlace)
        caveat = `${shown(source.path)} is both an input and an output, and was there before it ran`
      if (last?.hasForeignOutputs) handed = withForeign(digest, foreignAmong(present, last))
    }
    // Until it has run, it is taken to leave what it left under the same hash.
    if (last?.stamp.hash === digest && this.cutsOff(task, declaration) && !last.revoked && !last.stamp.flaw) {
      if (handed === withForeign(digest, foreignIn(last.stamp))) handed = digestOf(last.stamp.outputs)
    }
    // One that may write its inputs back is taken to leave them unchanged, until a run shows otherwise.
    const changesInputs = worksInPlace && !declaration.rewritesInputs
    const isWhole = declaration.tracked && !task.definition.always && !changesInputs && !caveat
    return {
      hash: digest,
      handed,
      complete: isWhole && this.#depsAreComplete(task),
      parts: { declaration, last, declared, declaredHash, discovered, states, overlooks, caveat },
    }
  }
}

function mayBeSource({ finder, claims, stamps }: Disk, path: string): boolean {
  const isMade = claims.near(path).some((name) => stamps.keep(name)?.authorshipOf(path) === 'made')
  return !isMade && finder.status(path) !== undefined
}

function queryOf(
  task: Task,
  { inputs, outputs, optional, depfile }: Declaration,
  scratch: readonly string[] | undefined,
): InputQuery {
  const byProducts = depfile === undefined ? scratch : [...(scratch ?? []), depfile]
  return { task, inputs, outputs, optional, scratch: byProducts && new Set(byProducts) }
}

/** Dependents read all that is at a task's outputs, and its hash does not stand for what others put there. */
function withForeign(digest: string, foreign: Pairs): string {
  // A folder may be there only because another task's files have gone from it.
  const files = foreign.filter(([, state]) => !state.startsWith('folder'))
  return files.length > 0 ? digestOf([digest, files]) : digest
}

function foreignAmong(present: readonly Output[], last: LastRun | undefined): Pairs {
  return statesOf(present.filter(({ path }) => !isOwn(last?.authorshipOf(path))))
}

function foreignIn({ notMade, outputs }: Stamp): Pairs {
  if (!notMade) return []
  const foreign = new Set(notMade.flatMap(([path, authorship]) => (isOwn(authorship) ? [] : path)))
  return outputs.filter(([path]) => foreign.has(path))
}

/** The inputs without those that a stamp of format 1 overlooked, as long as they have not changed since it. */
function asFormat1Saw({ states, overlooked }: Inputs, { overlookedUpTo, inputs }: Stamp): Pairs | undefined {
  if (overlookedUpTo === undefined || !overlooked) return undefined
  const seen = new Map(inputs)
  return states.filter(([path]) => seen.has(path) || (overlooked.get(path) ?? Infinity) > overlookedUpTo)
}
