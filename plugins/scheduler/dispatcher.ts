import { availableParallelism } from 'node:os'
import { join, resolve } from 'node:path'
import type { Outcome, PickTaskContext, Run, Runner, Task } from 'tapbake'
import { ChosenQueue } from './chosen-queue.ts'
import { Durations } from './durations.ts'
import { JobPool, ownTokens } from './job-pool.ts'
import { joinOuterMake } from './outer-make.ts'
import { PressureGauge, SAMPLE_INTERVAL_MS } from './pressure.ts'
import { type Queue, RankedQueue } from './ranked-queue.ts'
import { Resources } from './resources.ts'
import type { Chooser, Policy, Ranking, SchedulerOptions } from './types.ts'

/** Decides what starts next in one run. */
export class Dispatcher {
  readonly jobPool: JobPool | undefined
  readonly #runner: Runner
  readonly #run: Run
  readonly #policy: Policy
  readonly #resources: Resources
  readonly #durations: Durations
  readonly #gauge: PressureGauge | undefined
  /** For tasks without and with a job slot. */
  #queues: readonly [Queue, Queue] | undefined
  #pending: Promise<unknown> | undefined
  #timer: NodeJS.Timeout | undefined
  #toldOfPressure = false

  constructor(runner: Runner, run: Run, policy: Policy, options: SchedulerOptions) {
    const { resources = {}, pressure, jobserver } = options
    this.#runner = runner
    this.#run = run
    this.#policy = policy
    this.#resources = new Resources(resources)
    this.#durations = new Durations(join(runner.stateDir, 'scheduler', 'durations'))
    if (pressure && !run.options.dryRun) {
      const dir = pressure.dir && resolve(runner.rootDir, pressure.dir)
      this.#gauge = new PressureGauge({ ...pressure, dir }, (message) => runner.warn(message))
    }
    for (const task of run.tasks) if (task.definition.resources) this.#resources.validate(task)
    if (jobserver && !run.options.dryRun) {
      const outer = joinOuterMake(runner.env.MAKEFLAGS, (message) => runner.warn(message))
      const source = outer ?? ownTokens(jobserver === true ? availableParallelism() : jobserver)
      this.jobPool = new JobPool(source, () => run.wake())
    }
  }

  pick(context: PickTaskContext): Task | 'wait' | { until: Promise<unknown> } {
    if (!this.#queues && !this.#pending) this.#consultPolicy()
    const mayStart = !this.#pending && (!context.usesJob || this.#hasRoom(context.running))
    const task = mayStart ? this.#queues?.[Number(context.usesJob)].next(context) : undefined
    if (task) this.started(task)
    return task ?? (this.#pending ? { until: this.#pending } : 'wait')
  }

  /** Also for a task that another plugin picked. */
  started(task: Task): void {
    this.#resources.take(task)
    this.jobPool?.started(task)
  }

  ended(task: Task, { status, durationMs }: Outcome): void {
    for (const [resource] of this.#resources.release(task)) {
      for (const queue of this.#queues ?? []) queue.freed(resource)
    }
    this.jobPool?.ended(task)
    if (status === 'succeeded') this.#durations.record(task.name, durationMs)
  }

  close(): void {
    clearTimeout(this.#timer)
    this.jobPool?.close()
    this.#durations.save()
  }

  #consultPolicy(): void {
    const waiting = { until: this.#waitFor.bind(this), wakeIn: this.#wakeIn.bind(this) }
    const queueFor = (plan: Ranking | Chooser): Queue => {
      if (plan && 'priority' in plan) return new RankedQueue(plan, this.#resources)
      if (plan && 'choose' in plan) return new ChosenQueue(plan, this.#resources, waiting)
      throw new Error('a policy must return an object with a function "priority" or "choose"')
    }
    const adopt = (plan: Ranking | Chooser) => {
      this.#queues = [queueFor(plan), queueFor(plan)]
    }
    const run = this.#run
    const plan = this.#policy({ run, tasks: run.tasks, durationOf: (task) => this.#durations.get(task.name) })
    if (plan instanceof Promise) this.#waitFor(plan.then(adopt))
    else adopt(plan)
  }

  #hasRoom(running: ReadonlySet<Task>): boolean {
    return !this.#underPressure(running) && (this.jobPool?.admits() ?? true)
  }

  #underPressure(running: ReadonlySet<Task>): boolean {
    const excess = this.#gauge?.excess()
    if (excess === undefined || ![...running].some((task) => task.usesJob)) return false
    if (!this.#toldOfPressure) this.#runner.info(`Holding tasks back: ${excess}.`)
    this.#toldOfPressure = true
    this.#wakeIn(SAMPLE_INTERVAL_MS)
    return true
  }

  #waitFor(work: Promise<unknown>): void {
    this.#pending = work.then(() => {
      this.#pending = undefined
    })
  }

  #wakeIn(milliseconds: number): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined
      this.#run.wake()
    }, milliseconds)
  }
}
