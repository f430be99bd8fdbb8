// Turns what a task's run left into its stamp, and into a product for caches.
import { BuildError, messageOf, type Task } from 'tapbake'
import { describeOutputs, statesOf } from './output-files.ts'
import { shown } from './paths.ts'
import { Selection } from './patterns.ts'
import { type OutputsLeft, Recording, type RecordingTools } from './recording.ts'
import { type Results, resultOfRun } from './results.ts'
import type { Parts, Signature } from './signer.ts'
import { isOwn, type Stamp } from './stamp.ts'
import { TaskMap } from './task-map.ts'
import type { Product } from './types.ts'

export const DID_NOT_SUCCEED = 'its last run did not succeed'

export class Recorder {
  readonly #tools: RecordingTools
  readonly #results: Results
  readonly #recordings: TaskMap<Recording>
  /** When each task started and ended, counted in starts and ends. */
  readonly #spans = new Map<string, { start: number; end: number }>()
  #moment = 0
  #warnedOfStamps = false
  readonly products: TaskMap<Product>

  constructor(tools: RecordingTools, results: Results) {
    this.#tools = tools
    this.#results = results
    this.#recordings = new TaskMap(tools.disk.claims.definitions.size)
    this.products = new TaskMap(tools.disk.claims.definitions.size)
  }

  async start(task: Task, parts: Parts): Promise<void> {
    const { runner, disk } = this.#tools
    const { declared, declaration, last } = parts
    if (task.verdict?.status !== 'restorable') {
      for (const pattern of [...declared.missing, ...declared.unmatched]) {
        runner.warn(`Its input ${shown(pattern)} matches no file.`, task)
      }
    }
    try {
      disk.stamps.revoke(task.name)
    } catch (error) {
      throw new BuildError(`cannot remove its old stamp from ${disk.stamps.path}: ${messageOf(error)}`, {
        cause: error,
      })
    }
    const recording = new Recording(this.#tools, task, parts)
    this.#spans.set(task.name, { start: this.#moment++, end: Infinity })
    await recording.begin(last !== undefined && this.#depsShrank(task, last.stamp))
    this.#recordings.set(task, recording)

    const linked = recording.linkedPlaces.map(disk.reader.file)
    const { written } = declaration.outputs
    if (linked.length > 0 || written.length > (task.definition.outputs?.length ?? 0)) {
      disk.claims.add(task.name, new Selection([...written, ...linked]))
    }
  }

  addInputs(task: Task, paths: readonly string[]): void {
    const recording = this.#recordings.get(task)
    if (!recording) throw new Error(`inputs can be added only while a task runs, and "${task.name}" does not`)
    recording.addInputs(paths)
  }

  /** A run that failed is stamped too, with a flaw, because the next must know which files it wrote. */
  async finish(task: Task, started: Signature, status: string, origin: string | undefined): Promise<void> {
    const recording = this.#recordings.get(task)
    this.#recordings.delete(task)
    const { signer, disk } = this.#tools
    const parts = started.parts as Parts
    const { declaration, last } = parts
    const restored = status === 'restored'
    const succeeded = restored || status === 'succeeded'
    const span = this.#spans.get(task.name)
    if (!recording || !span || (!succeeded && declaration.outputs.patterns.length === 0)) return

    const inputs = await recording.inputsLeft(restored)
    const left = await recording.outputsLeft(inputs.consumed, (name) => (this.#spans.get(name)?.end ?? -1) > span.start)
    span.end = this.#moment++
    const stamp = (signature: Signature, flaw: string | undefined): Stamp => {
      const { states, discovered, overlooks } = signature.parts as Parts
      const outputs = statesOf(left.outputs)
      const notMade = [...left.authorship].filter(([, authorship]) => authorship !== 'made')
      const outputsTellAll =
        declaration.leavesNothing || (declaration.outputs.patterns.length > 0 && !declaration.hiddenEffects)
      const depResults = this.#results.before(task)
      const shrank = last?.stamp.outputs.some(([path]) => {
        const now = left.authorship.get(path)
        return !now || (now === 'found' && last.authorshipOf(path) !== 'found')
      })
      return {
        hash: signature.hash,
        result: resultOfRun(signature.hash, outputsTellAll ? outputs : undefined, depResults),
        values: disk.conceal(task.name, declaration.values),
        inputs: states,
        deps: task.deps.map((dep, index) => [dep.name, signer.known(dep)?.handed ?? '', depResults[index]]),
        outputs,
        notMade: notMade.length > 0 ? notMade : undefined,
        discovered,
        scratch: inputs.scratch,
        shrankAt: shrank ? Math.max(Date.now(), (last?.stamp.shrankAt ?? 0) + 1) : last?.stamp.shrankAt,
        depsShrankAt: this.#results.depsShrankAt(task) || undefined,
        origin,
        flaw,
        restored: restored || undefined,
        overlookedUpTo: overlooks ? last?.stamp.overlookedUpTo : undefined,
      }
    }
    if (!succeeded) return this.#put(task, stamp(started, DID_NOT_SUCCEED))

    let flaw: string | undefined
    try {
      flaw = this.#flawOf(task, recording, left, restored ? undefined : declaration.depfile)
    } catch (error) {
      this.#put(task, stamp(started, DID_NOT_SUCCEED))
      throw error
    }
    const discovered = restored ? parts.discovered : recording.discovered
    const edited = inputs.edited ?? (discovered && !restored ? recording.editedAmong(discovered) : undefined)
    if (edited !== undefined) flaw = `input ${shown(edited)} changed during its last run`
    // If it works in place, the inputs as it left them are the ones that need no further run.
    const declared = inputs.inPlace && edited === undefined ? inputs.declared : parts.declared
    const isAsStarted = declared === parts.declared && (restored || (!discovered && !parts.discovered))
    const again = isAsStarted ? started : await signer.signAgain(task, parts, { declared, discovered })
    const signature = { ...again, complete: again.complete && started.complete && !inputs.inPlace }

    const made = stamp(signature, flaw)
    signer.settle(task, signature, made)
    this.#results.note(task, made, signer.cutsOff(task, declaration))
    if (flaw || !this.#isAllSeen(task, left)) this.#results.doubt(task)
    if (signature.complete && !this.#results.isDoubtful(task) && !signature.parts?.overlooks) {
      const { declaredHash } = signature.parts as Parts
      this.products.set(task, {
        hash: signature.hash,
        outputs: describeOutputs(left.outputs, (path) => !isOwn(left.authorship.get(path))),
        discovery: discovered && { declaredHash, inputs: discovered },
      })
    }
    this.#put(task, made)
  }

  #depsShrank(task: Task, { deps, depsShrankAt = 0 }: Stamp): boolean {
    const names = new Set(task.deps.map(({ name }) => name))
    return this.#results.depsShrankAt(task) > depsShrankAt || deps.some(([name]) => !names.has(name))
  }

  #flawOf(task: Task, recording: Recording, left: OutputsLeft, depfile: string | undefined): string | undefined {
    const { runner } = this.#tools
    const fault = depfile && recording.readDepfile(depfile, left.wrote)
    if (left.missing.length > 0) {
      const missing = shown(left.missing[0])
      runner.warn(`It did not make its output ${missing}, so it will run again.`, task)
      return `its last run did not make the output ${missing}`
    }
    if (fault) {
      runner.warn(`It ${fault}, so it will run again.`, task)
      return `its last run ${fault}`
    }
    if (!recording.cleared || left.wrote || task.verdict?.status === 'restorable') return undefined
    runner.warn(
      'Its outputs were deleted because an input has gone, and it wrote none. If it keeps a record of what it has built, list that in `outputs`.',
      task,
    )
    return 'its last run wrote no output'
  }

  /** Reports what makes the outputs unfit to reuse. */
  #isAllSeen(task: Task, { clash, casualties, blindSpot, leftover }: OutputsLeft): boolean {
    const { runner } = this.#tools
    if (blindSpot) runner.warn(blindSpot, task)
    if (leftover !== undefined) {
      const advice = 'That is kept, since it may be a source: delete it if it is not.'
      runner.warn(`An input has gone, and it no longer writes ${shown(leftover)}. ${advice}`, task)
    }
    if (clash) {
      const consequence = clash.unclear
        ? 'which ran at the same time, so either may have written it. Give them separate outputs, or make one depend on the other'
        : 'and both write it: each may rerun the other'
      runner.warn(`Its output ${shown(clash.path)} is also an output of "${clash.rival}", ${consequence}.`, task)
    }
    // One that has yet to be checked will see the loss for itself.
    const harmed = new Map(casualties.flatMap(({ rival, path }) => (this.#results.spoil(rival) ? [[rival, path]] : [])))
    for (const [rival, path] of harmed) {
      runner.warn(`It deleted ${shown(path)}, an output of "${rival}". Make "${rival}" depend on it.`, task)
    }
    return !blindSpot && !clash?.unclear
  }

  #put(task: Task, stamp: Stamp): void {
    const { runner, disk } = this.#tools
    try {
      disk.stamps.put(task.name, stamp)
    } catch (error) {
      if (!this.#warnedOfStamps) {
        runner.warn(`Cannot write to ${disk.stamps.path}, so finished tasks will run again: ${messageOf(error)}`)
      }
      this.#warnedOfStamps = true
    }
  }
}
