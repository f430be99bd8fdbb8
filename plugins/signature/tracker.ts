// Judges the tasks of one run, and has those that run recorded.
import type { Outcome, Run, Task, TaskDefinition } from 'tapbake'
import { Clearing } from './clearing.ts'
import { onlyGroups, type Setup } from './declaration.ts'
import { compareInputs, compareOutputs, compareValues, type Difference } from './differences.ts'
import { type Disk, openDisk } from './disk.ts'
import { describeOutputs, type Output, OutputFiles, type OutputQuery, type Survey, statesOf } from './output-files.ts'
import { DID_NOT_SUCCEED, Recorder } from './recorder.ts'
import { Results, resultsDiffer } from './results.ts'
import { type Parts, type Signature, Signer } from './signer.ts'
import { once, type Soon } from './soon.ts'
import type { LastRun, Stamp } from './stamp.ts'
import { TaskMap } from './task-map.ts'
import type { OutputFile, StoredFile } from './types.ts'

export interface Judgement {
  readonly signature: Signature
  /** Empty when the task is up to date. */
  readonly differences: readonly Difference[]
  /** How many tasks had done work when this was judged. */
  readonly epoch: number
}

const DID_WORK = new Set(['succeeded', 'restored', 'simulated'])

export class Tracker {
  readonly disk: Disk
  readonly signer: Signer
  readonly recorder: Recorder
  readonly #outputFiles: OutputFiles
  readonly #clearing: Clearing
  readonly #results: Results
  readonly #judgements: TaskMap<Judgement>
  readonly #pinned = new Set<Task>()
  readonly #origins = new Map<Task, string>()
  #epoch = 0

  constructor(setup: Setup, run: Run, definitions: ReadonlyMap<string, TaskDefinition>) {
    const disk = openDisk(setup.runner, definitions)
    const outputFiles = new OutputFiles(disk)
    const signer = new Signer(setup, disk, outputFiles)
    const clearing = new Clearing(disk, outputFiles)
    this.#judgements = new TaskMap(definitions.size)
    this.disk = disk
    this.signer = signer
    this.#outputFiles = outputFiles
    this.#clearing = clearing
    this.#results = new Results(run, disk, signer)
    this.recorder = new Recorder({ runner: setup.runner, disk, signer, outputFiles, clearing }, this.#results)
  }

  /** How many tasks have done work so far. */
  get epoch(): number {
    return this.#epoch
  }

  /** A judgement made before the task's turn is a forecast, which holds only if nothing has run since. */
  judge(task: Task): Soon<Judgement> {
    const known = this.#judgements.get(task)
    const holds = known && (known.epoch === this.#epoch || this.#pinned.has(task) || task.verdict !== undefined)
    return holds ? known : this.#judgeAfresh(task)
  }

  pin(task: Task): void {
    this.#pinned.add(task)
  }

  suggestInputs(task: Task, paths: readonly string[] | undefined): void {
    if (task.verdict || this.#pinned.has(task)) return
    this.signer.suggested.set(task, paths)
    this.#judgements.delete(task)
  }

  /** Files may have changed, or would have but for a dry run. */
  noteWork(): void {
    this.#epoch++
    this.disk.finder.forget()
  }

  async start(task: Task): Promise<void> {
    const { parts } = (await this.judge(task)).signature
    if (parts) await this.recorder.start(task, parts)
  }

  finish(task: Task, { status }: Outcome): Soon<void> {
    if (status === 'dropped') return this.#results.noteDropped(task)
    const judgement = this.#judgements.get(task)
    if (status !== 'fresh' && !onlyGroups(task)) this.noteWork()
    if (judgement) return this.#conclude(task, judgement, status)
    // Another plugin called it fresh before this one was asked.
    if (status === 'fresh') return once(this.#judgeAfresh(task), (late) => this.#conclude(task, late, status))
  }

  /** Takes back the stamp that this run gave the task, if it gave one. */
  disown(task: Task): void {
    if (this.#results.forget(task)) this.disk.stamps.revoke(task.name)
  }

  /** Frees what only the task's own hooks need. */
  release(task: Task): void {
    this.#judgements.delete(task)
    this.recorder.products.delete(task)
    this.signer.release(task)
  }

  async listInputs(task: Task): Promise<readonly string[]> {
    const parts = await this.#partsOf(task)
    if (!parts) return []
    this.disk.finder.forget()
    const last = this.disk.stamps.get(task.name)
    const { files } = await this.signer.readInputs(task, parts.declaration, last?.stamp.scratch)
    const discovered = last?.stamp.discovered?.filter((path) => this.disk.finder.status(path)) ?? []
    return [...new Set([...files.map(({ path }) => path), ...discovered])].sort()
  }

  async listOutputs(task: Task): Promise<readonly OutputFile[]> {
    const parts = await this.#partsOf(task)
    if (!parts) return []
    this.disk.finder.forget()
    const query = { ...outputQuery(task, parts), last: this.disk.stamps.get(task.name) }
    return describeOutputs((await this.#outputFiles.survey(query)).outputs)
  }

  /** Whether these files can take the place of the task's outputs. With `clear`, makes way for them if so. */
  async prepareRestore(task: Task, files: readonly StoredFile[], clear: boolean): Promise<boolean> {
    const parts = await this.#partsOf(task)
    if (!parts) return false
    if (clear) this.disk.finder.forget()
    const doomed = await this.#clearing.replacedBy(
      { ...outputQuery(task, parts), inputs: parts.declaration.inputs },
      files,
    )
    if (doomed && clear) this.#clearing.remove(doomed)
    return doomed !== undefined
  }

  close(save: boolean): void {
    this.disk.stamps.close(save)
    if (save) this.disk.digests.save()
  }

  async #partsOf(task: Task): Promise<Parts | undefined> {
    return (await this.judge(task)).signature.parts
  }

  #judgeAfresh(task: Task): Soon<Judgement> {
    const epoch = this.#epoch
    return once(this.signer.sign(task), (signature) => {
      const { hash, parts } = signature
      if (!parts) this.#results.noteGroup(task)
      return once(parts ? this.#differences(task, hash, parts) : depsThatWorked(task), (differences) => {
        const judgement = { signature, differences, epoch }
        this.#judgements.set(task, judgement)
        return judgement
      })
    })
  }

  #conclude(task: Task, { signature, differences }: Judgement, status: string): Soon<void> {
    const first = differences[0]
    const { parts } = signature
    const last = parts?.last
    const cause = first && ((first.dep && this.#origins.get(first.dep)) ?? `"${task.name}": ${first.text}`)
    const origin = status === 'fresh' ? last?.stamp.origin : cause
    if (origin) this.#origins.set(task, origin)
    if (!parts) this.#results.noteGroup(task)
    else if (status !== 'fresh') return this.recorder.finish(task, signature, status, last && origin)
    else if (last) this.#results.note(task, last.stamp, this.signer.cutsOff(task, parts.declaration))
  }

  #differences(task: Task, hash: string, parts: Parts): Soon<Difference[]> {
    const { declaration, last } = parts
    const regardless = (text: string) => [{ text }, ...depsThatWorked(task)]
    if (!declaration.tracked) return regardless('it declares no inputs or outputs, so it runs every time')
    if (task.definition.always) return regardless('it is marked to run always')
    if (!last) return [{ text: 'there is no record of a successful run' }]
    const { stamp } = last
    const differences = this.#compareDeps(task, stamp, declaration.hiddenEffects)
    if (stamp.hash !== hash) {
      const values = compareValues(stamp.values, this.disk.conceal(task.name, declaration.values))
      const all = [...values, ...compareInputs(stamp.inputs, parts.states), ...differences, ...flawOf(last)]
      return all.length > 0 ? all : [{ text: 'its hash changed' }]
    }
    if (differences.length > 0 || last.revoked || stamp.flaw) return [...differences, ...flawOf(last)]
    const query = outputQuery(task, parts)
    return once(this.#outputFiles.survey(query), (survey) => this.#compareOutputs(query, last, survey))
  }

  #compareOutputs(query: OutputQuery, last: LastRun, { outputs, fixtures }: Survey): Soon<Difference[]> {
    const { format1At, restored } = last.stamp
    const asRecorded = (output: Output): Output =>
      output.rivals.length > 0 && this.#outputFiles.isHandedOver(output, query.outputs)
        ? { ...output, state: last.stateOf(output.path) ?? output.state }
        : output
    const differences = compareOutputs(last.stamp.outputs, statesOf(outputs.map(asRecorded)))
    if (differences.length === 0 || format1At === undefined || restored || !fixtures) return differences
    // Format 1 did not look behind links. What is there was its run's if nothing has touched it since.
    const isUnseenAndNewer = ({ path, stats, link }: Output) =>
      (link || !last.stateOf(path)) && stats.mtimeMs > format1At
    if (outputs.some(isUnseenAndNewer)) return differences
    return once(this.#outputFiles.survey(query, { withoutLinks: true }), (unlinked) =>
      compareOutputs(last.stamp.outputs, statesOf(unlinked.outputs)),
    )
  }

  #compareDeps(task: Task, stamp: Stamp, hiddenEffects: boolean): Difference[] {
    const inOrder =
      stamp.deps.length === task.deps.length && task.deps.every(({ name }, index) => name === stamp.deps[index][0])
    const remaining = inOrder ? undefined : new Map(stamp.deps.map((record) => [record[0], record]))
    const differences: Difference[] = []
    task.deps.forEach((dep, index) => {
      const record = remaining ? remaining.get(dep.name) : stamp.deps[index]
      const subject = () => `dependency "${dep.name}"`
      remaining?.delete(dep.name)
      if (!record) differences.push({ text: `${subject()} is new` })
      else if (record[1] !== this.signer.known(dep)?.handed) differences.push({ text: `${subject()} changed`, dep })
      else if (dep.state === 'simulated')
        differences.push({ text: `${subject()} is due, and its result may differ`, dep })
      else if (resultsDiffer(record[2], this.#results.of(dep), hiddenEffects)) {
        differences.push({ text: `${subject()} ran again, and its result may differ`, dep, local: true })
      }
    })
    if (!remaining) return differences
    for (const name of remaining.keys()) differences.push({ text: `"${name}" is no longer a dependency` })
    return differences
  }
}

const outputQuery = ({ name }: Task, { declaration, last }: Parts): OutputQuery => ({
  name,
  outputs: declaration.outputs,
  last,
})

function flawOf({ revoked, stamp }: LastRun): Difference[] {
  return revoked ? [{ text: DID_NOT_SUCCEED }] : stamp.flaw ? [{ text: stamp.flaw }] : []
}

function depsThatWorked(task: Task): Difference[] {
  const deps = task.deps.filter(({ state }) => DID_WORK.has(state))
  return deps.map((dep) => ({ text: `dependency "${dep.name}" is not up to date`, dep }))
}
