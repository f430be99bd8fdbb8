// A result tells dependents what a task left, where its hash tells only what it was asked to do. It has two parts:
// a digest of the effects, and a token that is new for every run. An empty text stands for a result that is not known.
import { randomUUID } from 'node:crypto'
import type { Run, Task } from 'tapbake'
import type { Disk } from './disk.ts'
import { digestOf, type Signer } from './signer.ts'
import type { Stamp } from './stamp.ts'
import type { Stamps } from './stamps.ts'
import { TaskMap } from './task-map.ts'
import type { Pairs } from './types.ts'

const EFFECT_WIDTH = 24
const TOKEN_WIDTH = 8

const effectOf = (result: string) => result.slice(0, EFFECT_WIDTH)

/** `outputs` is undefined when they do not show all that the run did. */
export function resultOfRun(hash: string, outputs: Pairs | undefined, deps: readonly string[]): string {
  const token = randomUUID()
  return effectOf(digestOf([hash, outputs ?? token, deps.map(effectOf).sort()])) + token.slice(0, TOKEN_WIDTH)
}

/** With `anyRun`, a run that left the same effects counts too. */
export function resultsDiffer(before: string, now: string, anyRun: boolean): boolean {
  if (!before || !now) return false
  return anyRun ? before !== now : effectOf(before) !== effectOf(now)
}

const resultIn = ({ result, outputs }: Stamp, cutsOff: boolean): string =>
  cutsOff ? effectOf(digestOf(outputs)) + result.slice(EFFECT_WIDTH) : result

/** What the tasks of one run have left for their dependents. */
export class Results {
  readonly #run: Run
  readonly #stamps: Stamps
  readonly #signer: Signer
  /** Of finished tasks, and of judged ones that only group others. */
  readonly #results: TaskMap<string>
  /** See `Stamp.shrankAt`. The latest of a task and those before it; few have any. */
  readonly #shrankAt = new Map<Task, number>()
  /** Tasks whose outputs may not be what their hash stands for, because of a flawed run at or before them. */
  readonly #doubtful = new Set<Task>()

  constructor(run: Run, { stamps, claims }: Disk, signer: Signer) {
    this.#results = new TaskMap(claims.definitions.size)
    this.#run = run
    this.#stamps = stamps
    this.#signer = signer
  }

  /** A task that has not had its turn, in a forecast or a dry run, goes by its stamp. */
  of(task: Task): string {
    const result = this.#results.get(task)
    if (result !== undefined) return result
    const signature = this.#signer.known(task)
    const stamp = this.#stamps.get(task.name)?.stamp
    if (!stamp || stamp.hash !== signature?.hash) return ''
    return resultIn(stamp, signature.parts !== undefined && this.#signer.cutsOff(task, signature.parts.declaration))
  }

  before(task: Task): string[] {
    return task.deps.map((dep) => this.of(dep))
  }

  depsShrankAt(task: Task): number {
    if (this.#shrankAt.size === 0) return 0
    return task.deps.reduce((latest, dep) => Math.max(latest, this.#shrankAt.get(dep) ?? 0), 0)
  }

  note(task: Task, stamp: Stamp, cutsOff: boolean): void {
    this.#settle(task, resultIn(stamp, cutsOff), stamp.shrankAt)
  }

  noteGroup(task: Task): void {
    // An effect is the start of its result, so those are in order too.
    const deps = this.before(task).sort()
    this.#settle(task, effectOf(digestOf(deps.map(effectOf))) + digestOf(deps).slice(0, TOKEN_WIDTH))
  }

  noteDropped(task: Task): void {
    this.#settle(task, '')
  }

  /** Whether the task had a result to take back. */
  forget(task: Task): boolean {
    return this.#results.delete(task)
  }

  /** For a finished task whose outputs another has since harmed: what is built on them now must be built again. */
  spoil(name: string): boolean {
    const task = this.#run.task(name)
    if (!task || !this.#results.get(task)) return false
    this.#results.set(task, resultOfRun('', undefined, []))
    this.doubt(task)
    return true
  }

  doubt(task: Task): void {
    this.#doubtful.add(task)
  }

  isDoubtful(task: Task): boolean {
    return this.#doubtful.has(task)
  }

  #settle(task: Task, result: string, shrankAt = 0): void {
    this.#results.set(task, result)
    const latest = Math.max(shrankAt, this.depsShrankAt(task))
    if (latest > 0) this.#shrankAt.set(task, latest)
    if (this.#doubtful.size > 0 && task.deps.some((dep) => this.#doubtful.has(dep))) this.doubt(task)
  }
}
