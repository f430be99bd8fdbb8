// Works out the hashes of one run's tasks.
import { hash } from 'node:crypto'
import type { Task } from 'tapbake'
import { byName, type Declaration, declare, onlyGroups, type Setup } from './declaration.ts'
import type { Disk } from './disk.ts'
import { InputFiles, type InputQuery, type Inputs } from './input-files.ts'
import { type OutputFiles, statesOf } from './output-files.ts'
import { shown } from './paths.ts'
import { Selection } from './patterns.ts'
import { isOwn, type LastRun, type Stamp } from './stamp.ts'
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

/** What differs from the task's stamp, for a signature after its run. */
export interface Findings {
  readonly discovered: readonly string[] | undefined
  readonly declared: Inputs
}

export const digestOf = (data: unknown): string => hash('sha256', JSON.stringify(data))

export class Signer {
  readonly #setup: Setup
  readonly #disk: Disk
  readonly #inputFiles: InputFiles
  readonly #outputFiles: OutputFiles
  readonly #signatures = new Map<Task, Signature>()
  readonly #supplied = new Map<Task, Promise<SuppliedSignature | undefined>>()
  /** In place of the inputs that a task's last run found. */
  readonly suggested = new Map<Task, readonly string[] | undefined>()

  constructor(setup: Setup, disk: Disk, outputFiles: OutputFiles) {
    this.#setup = setup
    this.#disk = disk
    this.#outputFiles = outputFiles
    this.#inputFiles = new InputFiles(disk, ({ definition }) => setup.cutoffOf(definition) === true)
  }

  supplied(task: Task): Promise<SuppliedSignature | undefined> | undefined {
    const { supply } = this.#setup.hooks
    if (!supply.isUsed()) return undefined
    if (!this.#supplied.has(task)) this.#supplied.set(task, supply.promise({ task }))
    return this.#supplied.get(task)
  }

  known(task: Task): Signature | undefined {
    return this.#signatures.get(task)
  }

  /** Signs the task as it stands now, and whichever of its dependencies have no signature yet. */
  async sign(target: Task): Promise<Signature> {
    const stack = [{ task: target, expanded: false }]
    for (let top = stack.pop(); top; top = stack.pop()) {
      const { task } = top
      if (task !== target && this.#signatures.has(task)) continue
      const asked = this.supplied(task)
      const supplied = asked && (await asked)
      if (supplied) {
        const suppliedHash = await supplied.hash()
        this.#signatures.set(task, { hash: suppliedHash, handed: suppliedHash, complete: true })
      } else if (top.expanded || task.deps.every((dep) => this.#signatures.has(dep))) {
        this.#signatures.set(task, onlyGroups(task) ? this.#signGroup(task) : await this.#signNative(task))
      } else {
        stack.push({ task, expanded: true })
        for (const dep of task.deps) stack.push({ task: dep, expanded: false })
      }
    }
    return this.#signatures.get(target) as Signature
  }

  /** The signature that a finished run stands under, where that is not the one that it started with. */
  signAgain(task: Task, { declaration, last }: Parts, findings: Findings): Promise<Signature> {
    return this.#signNative(task, { declaration, last, ...findings })
  }

  /** From now on dependents go by the task's new stamp. */
  settle(task: Task, signature: Signature, stamp: Stamp): void {
    const cutsOff = this.cutsOff(task, (signature.parts as Parts).declaration)
    const handed = cutsOff ? digestOf(stamp.outputs) : withForeign(signature.hash, foreignIn(stamp))
    this.#signatures.set(task, { ...signature, handed })
  }

  cutsOff({ definition }: Task, { outputs, hiddenEffects }: Declaration): boolean {
    return this.#setup.cutoffOf(definition) === true && outputs.patterns.length > 0 && !hiddenEffects
  }

  readInputs(task: Task, declaration: Declaration, scratch: readonly string[] | undefined): Promise<Inputs> {
    return this.#inputFiles.read(queryOf(task, declaration, scratch))
  }

  async added(task: Task): Promise<AddedInputs> {
    const declaration = await declare(this.#setup, this.#disk.reader, task, true)
    const always = task.definition.always === true || !declaration.tracked
    if (declaration.inputs.patterns.length === 0) return { values: declaration.values, always }
    const { states } = await this.readInputs(task, declaration, undefined)
    const files = states.map(([path, state]) => [`input ${path}`, state] as const)
    return { values: [...declaration.values, ...files].sort(byName), always }
  }

  /** Keeps only what dependents need. */
  release(task: Task): void {
    const signature = this.#signatures.get(task)
    if (signature?.parts)
      this.#signatures.set(task, { hash: signature.hash, handed: signature.handed, complete: signature.complete })
  }

  #depsOf(task: Task): string[][] {
    return task.deps.map((dep) => [dep.name, (this.#signatures.get(dep) as Signature).handed]).sort(byName)
  }

  #depsAreComplete(task: Task): boolean {
    return task.deps.every((dep) => this.#signatures.get(dep)?.complete)
  }

  #signGroup(task: Task): Signature {
    const digest = digestOf(this.#depsOf(task))
    return { hash: digest, handed: digest, complete: this.#depsAreComplete(task) }
  }

  async #signNative(task: Task, afterRun?: Findings & Pick<Parts, 'declaration' | 'last'>): Promise<Signature> {
    const { reader, stamps } = this.#disk
    const pending = afterRun?.declaration ?? declare(this.#setup, reader, task)
    const declaration = pending instanceof Promise ? await pending : pending
    const { values, outputs } = declaration
    const last = afterRun ? afterRun.last : stamps.get(task.name)
    const query = queryOf(task, declaration, last?.stamp.scratch)
    const declared = afterRun?.declared ?? (await this.#inputFiles.read(query))
    const deps = this.#depsOf(task)
    let { states } = declared
    let declaredHash = digestOf([task.name, values, states, deps])

    const older = !afterRun && last && declaredHash !== last.stamp.hash && asFormat1Saw(declared, last.stamp)
    const overlooks = Boolean(older && digestOf([task.name, values, older, deps]) === last.stamp.hash)
    if (older && overlooks) [states, declaredHash] = [older, last.stamp.hash]

    let digest = declaredHash
    const discovered = afterRun ? afterRun.discovered : (this.suggested.get(task) ?? last?.stamp.discovered)
    if (discovered?.length) {
      const known = new Map(states)
      const selection = new Selection(discovered.filter((path) => !known.has(path)).map(reader.file))
      const more = (await this.#inputFiles.read({ ...query, optional: undefined }, selection)).states
      if (more.length > 0) [states, digest] = [[...states, ...more], digestOf([declaredHash, more])]
    }

    let handed = digest
    let caveat: string | undefined
    const worksInPlace = states.some(([path]) => outputs.includes(path))
    if (!afterRun && (declared.reachOutputs || last?.hasForeignOutputs)) {
      const present = (await this.#outputFiles.survey({ name: task.name, outputs, last })).outputs
      const source = present.find(
        ({ path, kind }) =>
          kind !== 'folder' && last?.authorshipOf(path) !== 'made' && declaration.inputs.includes(path),
      )
      if (source && !worksInPlace)
        caveat = `${shown(source.path)} is both an input and an output, and was there before it ran`
      const foreign = present.filter(({ path }) => !isOwn(last?.authorshipOf(path)))
      if (last?.hasForeignOutputs) handed = withForeign(digest, statesOf(foreign))
    }
    // Until it has run, it is taken to leave what it left under the same hash.
    if (last?.stamp.hash === digest && this.cutsOff(task, declaration) && !last.revoked && !last.stamp.flaw) {
      if (handed === withForeign(digest, foreignIn(last.stamp))) handed = digestOf(last.stamp.outputs)
    }
    const isWhole = declaration.tracked && !task.definition.always && !worksInPlace && !caveat
    return {
      hash: digest,
      handed,
      complete: isWhole && this.#depsAreComplete(task),
      parts: { declaration, last, declared, declaredHash, discovered, states, overlooks, caveat },
    }
  }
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
const withForeign = (digest: string, foreign: Pairs): string =>
  foreign.length > 0 ? digestOf([digest, foreign]) : digest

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
