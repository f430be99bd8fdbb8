import { join } from 'node:path'
import { BuildError, messageOf, type Outcome, type Runner, type Task, type TaskDefinition } from 'tapbake'
import { changes, compareInputs, compareOutputs, compareValues, type Difference } from './differences.ts'
import { FileDigests } from './file-digests.ts'
import { FileFinder } from './file-finder.ts'
import { resultOfGroup, resultOfRun, resultsDiffer } from './results.ts'
import { onlyGroups, type Parts, type Signature, Signer } from './signer.ts'
import { type Stamp, type StampEntry, Stamps } from './stamps.ts'
import { TaskFiles } from './task-files.ts'
import type { OutputFile, SignatureHooks } from './types.ts'

export interface Judgement {
  readonly signature: Signature
  /** Empty when the task is up to date. */
  readonly differences: readonly Difference[]
  readonly last?: StampEntry
  /** How many tasks had done work when this was judged. */
  readonly epoch: number
}

const DID_WORK = new Set(['succeeded', 'restored', 'simulated'])

/** Judges and stamps the tasks of one run. */
export class Tracker {
  readonly signer: Signer
  readonly files: TaskFiles
  readonly #runner: Runner
  readonly #finder: FileFinder
  readonly #digests: FileDigests
  readonly #stamps: Stamps
  readonly #stampsPath: string
  readonly #judgements = new Map<Task, Judgement>()
  readonly #pinned = new Set<Task>()
  /** See ./results.ts. Of finished tasks, and of judged ones that only group others. */
  readonly #results = new Map<Task, string>()
  /** Tasks whose outputs may not be what their hash stands for, because of a flawed run at or before them. */
  readonly #doubtful = new Set<Task>()
  readonly #origins = new Map<Task, string | undefined>()
  readonly #products = new WeakMap<Task, { hash: string; outputs: readonly OutputFile[] }>()
  #epoch = 0
  #warnedOfStamps = false

  constructor(
    runner: Runner,
    hooks: SignatureHooks,
    ignoredKeys: ReadonlySet<string>,
    definitions: ReadonlyMap<string, TaskDefinition>,
  ) {
    const dir = join(runner.stateDir, 'signature')
    this.#runner = runner
    this.#finder = new FileFinder(runner.rootDir, runner.stateDir)
    this.#digests = new FileDigests(runner.rootDir, join(dir, 'digests'))
    this.#stampsPath = join(dir, 'stamps')
    this.#stamps = new Stamps(this.#stampsPath)
    this.files = new TaskFiles(this.#finder, this.#digests, definitions)
    this.signer = new Signer({ runner, hooks, ignoredKeys, finder: this.#finder, files: this.files })
  }

  /** A judgement made before the task's turn is a forecast, which holds only if nothing has run since. */
  async judge(task: Task): Promise<Judgement> {
    const known = this.#judgements.get(task)
    const holds = known && (known.epoch === this.#epoch || this.#pinned.has(task) || task.verdict !== undefined)
    if (holds) return known
    const epoch = this.#epoch
    const signature = await this.signer.sign(task)
    const last = signature.parts && this.#stamps.get(task.name)
    const differences = signature.parts
      ? await this.#differences(task, signature.hash, signature.parts, last)
      : depsThatWorked(task)
    if (!signature.parts) this.#results.set(task, resultOfGroup(this.#resultsBefore(task)))
    const judgement = { signature, differences, last, epoch }
    this.#judgements.set(task, judgement)
    return judgement
  }

  pin(task: Task): void {
    this.#pinned.add(task)
  }

  /** Files may have changed, or would have but for a dry run. */
  noteWork(): void {
    this.#epoch++
    this.#finder.forget()
  }

  async start(task: Task): Promise<void> {
    const { parts } = (await this.judge(task)).signature
    if (!parts) return
    const unmatched = task.verdict?.status === 'restorable' ? [] : parts.inputs.unmatched
    for (const pattern of unmatched) this.#runner.warn(`Its input ${pattern} matches no file.`, task)
    // A folder made here would lack the hidden effects, such as a faked owner.
    if (!parts.hiddenEffects) for (const pattern of parts.outputPatterns) this.#finder.makeFolderFor(pattern)
    const shared = this.files.sharedOutput(task, parts.outputPatterns)
    if (shared) {
      this.#runner.warn(
        `Its output ${shared.path} is also an output of "${shared.other}": each may rerun the other.`,
        task,
      )
    }
    try {
      this.#stamps.revoke(task.name)
    } catch (error) {
      throw new BuildError(`cannot remove its old stamp from ${this.#stampsPath}: ${messageOf(error)}`, {
        cause: error,
      })
    }
  }

  async finish(task: Task, { status }: Outcome): Promise<void> {
    if (status === 'dropped') return void this.#results.set(task, '')
    if (task.deps.some((dep) => this.#doubtful.has(dep))) this.#doubtful.add(task)
    const judgement = status === 'failed' || status === 'aborted' ? undefined : await this.judge(task)
    if (status !== 'fresh' && !onlyGroups(task)) this.noteWork()
    if (!judgement) return
    const { signature, last } = judgement
    if (!signature.parts) this.#results.set(task, resultOfGroup(this.#resultsBefore(task)))
    else if (status === 'fresh') this.#results.set(task, last?.stamp.result ?? signature.hash)
    else await this.#stamp(task, judgement, status === 'restored')
    this.#origins.set(task, status === 'fresh' ? last?.stamp.origin : this.#originOf(task, judgement))
  }

  /** Takes back the stamp that this run gave the task, if it gave one. */
  disown(task: Task): void {
    if (this.#results.delete(task)) this.#stamps.revoke(task.name)
  }

  /** Frees what only the task's own hooks need. */
  release(task: Task): void {
    this.#judgements.delete(task)
    this.#products.delete(task)
    this.signer.release(task)
  }

  productOf(task: Task): { hash: string; outputs: readonly OutputFile[] } | undefined {
    return this.#products.get(task)
  }

  async listOutputs(task: Task): Promise<readonly OutputFile[]> {
    this.#finder.forget()
    return (await this.files.outputs(task, (await this.judge(task)).signature.parts?.outputPatterns ?? [])).files
  }

  close(save: boolean): void {
    this.#stamps.close()
    if (save) this.#digests.save()
  }

  async #differences(task: Task, hash: string, parts: Parts, last: StampEntry | undefined): Promise<Difference[]> {
    const regardless = (text: string) => [{ text }, ...depsThatWorked(task)]
    if (!parts.tracked) return regardless('it declares no inputs or outputs, so it runs every time')
    if (task.definition.always) return regardless('it is marked to run always')
    if (!last) return [{ text: 'there is no record of a successful run' }]
    const { stamp } = last
    const differences: Difference[] = [
      ...(stamp.hash === hash ? [] : compareValues(stamp.values, parts.values)),
      ...(stamp.hash === hash ? [] : compareInputs(stamp.inputs, parts.inputs.states)),
      ...this.#compareDeps(task, stamp, parts),
    ]
    if (last.revoked) differences.push({ text: 'its last run did not succeed' })
    else if (stamp.flaw) differences.push({ text: stamp.flaw })
    if (differences.length > 0) return differences
    if (stamp.hash !== hash) return [{ text: 'its hash changed' }]
    return compareOutputs(stamp.outputs, (await this.files.outputs(task, parts.outputPatterns)).states)
  }

  #compareDeps(task: Task, stamp: Stamp, { hiddenEffects }: Parts): Difference[] {
    const remaining = new Map(stamp.deps.map((record) => [record[0], record]))
    const differences: Difference[] = []
    for (const dep of task.deps) {
      const [, oldHash, oldResult = ''] = remaining.get(dep.name) ?? []
      const subject = `dependency "${dep.name}"`
      remaining.delete(dep.name)
      if (oldHash === undefined) differences.push({ text: `${subject} is new` })
      else if (oldHash !== this.signer.known(dep)?.hash) differences.push({ text: `${subject} changed`, dep })
      else if (dep.state === 'simulated')
        differences.push({ text: `${subject} is due, and its result may differ`, dep })
      else if (resultsDiffer(oldResult, this.#resultOf(dep), hiddenEffects)) {
        differences.push({ text: `${subject} ran again, and its result may differ`, dep, local: true })
      }
    }
    for (const name of remaining.keys()) differences.push({ text: `"${name}" is no longer a dependency` })
    return differences
  }

  /** A task that has not had its turn, in a forecast or a dry run, goes by its stamp. */
  #resultOf(task: Task): string {
    const result = this.#results.get(task)
    if (result !== undefined) return result
    const stamp = this.#stamps.get(task.name)?.stamp
    return stamp && stamp.hash === this.signer.known(task)?.hash ? stamp.result : ''
  }

  #resultsBefore(task: Task): string[] {
    return task.deps.map((dep) => this.#resultOf(dep))
  }

  #originOf(task: Task, { differences: [first] }: Judgement): string | undefined {
    return (first?.dep && this.#origins.get(first.dep)) ?? (first && `"${task.name}": ${first.text}`)
  }

  async #stamp(task: Task, judgement: Judgement, restored: boolean): Promise<void> {
    let { signature } = judgement
    let parts = signature.parts as Parts
    const outputs = await this.files.outputs(task, parts.outputPatterns)
    const written = await this.#inputsWritten(task, parts, restored)
    const edited = written.find((path) => !this.files.covers(parts.outputPatterns, path))
    if (written.length > 0 && edited === undefined) {
      // It works in place, as a formatter does: the inputs as it left them are the ones that need no further run.
      signature = await this.signer.sign(task)
      parts = signature.parts as Parts
    }
    const [missing] = outputs.missing
    if (missing !== undefined) this.#runner.warn(`It did not make its output ${missing}, so it will run again.`, task)
    const flaw =
      (edited !== undefined && `input ${edited} changed during its last run`) ||
      (missing !== undefined && `its last run did not make the output ${missing}`) ||
      undefined

    const depResults = this.#resultsBefore(task)
    const outputsTellAll = parts.outputPatterns.length > 0 && !parts.hiddenEffects
    const result = resultOfRun(signature.hash, outputsTellAll ? outputs.states : undefined, depResults)
    this.#results.set(task, result)
    if (flaw) this.#doubtful.add(task)
    if (signature.complete && !this.#doubtful.has(task)) {
      this.#products.set(task, { hash: signature.hash, outputs: outputs.files })
    }
    this.#put(task, {
      hash: signature.hash,
      result,
      values: parts.values,
      inputs: parts.inputs.states,
      deps: task.deps.map((dep, index) => [dep.name, this.signer.known(dep)?.hash ?? '', depResults[index]]),
      outputs: outputs.states,
      origin: judgement.last && this.#originOf(task, judgement),
      flaw,
      restored: restored || undefined,
    })
  }

  async #inputsWritten(task: Task, { inputs: before, inputPatterns }: Parts, restored: boolean): Promise<string[]> {
    const after = await this.files.inputs(task, inputPatterns)
    const changed = changes(before.states, after.states).map(([path]) => path)
    // A restore reads no input, so only their content matters.
    if (restored) return changed
    const rewritten = [...after.marks].filter(([path, mark]) => (before.marks.get(path) ?? mark) !== mark)
    return [...changed, ...rewritten.map(([path]) => path)]
  }

  #put(task: Task, stamp: Stamp): void {
    try {
      this.#stamps.put(task.name, stamp)
    } catch (error) {
      if (!this.#warnedOfStamps) {
        this.#runner.warn(`Cannot write to ${this.#stampsPath}, so finished tasks will run again: ${messageOf(error)}`)
      }
      this.#warnedOfStamps = true
    }
  }
}

function depsThatWorked(task: Task): Difference[] {
  const deps = task.deps.filter(({ state }) => DID_WORK.has(state))
  return deps.map((dep) => ({ text: `dependency "${dep.name}" is not up to date`, dep }))
}
