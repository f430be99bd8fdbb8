// One call of `runner.run`: its phases in order, and its result.
import { isBuildError, UsageError } from '../errors.ts'
import type { Lock } from '../support/lock.ts'
import { now } from '../support/units.ts'
import type { ExtraTask } from '../types/hooks.ts'
import type { Run, RunOptions, RunResult, StopMode } from '../types/run.ts'
import type { Cause, Task, TaskStatus } from '../types/task.ts'
import type { RunHost } from './host.ts'
import { RunLoop } from './loop.ts'
import { lockProject } from './project-lock.ts'
import { Stopper } from './stopper.ts'
import { TaskNode } from './task-node.ts'
import { type Graph, TaskTable } from './task-table.ts'

export const USUAL_DEFAULTS = ['default', 'all']
const MOST_TASKS_TO_OFFER = 12

export class CoreRun implements Run {
  readonly options: RunOptions
  private graph: Graph = { targets: [], tasks: [], find: () => undefined }
  private readonly loop: RunLoop
  private readonly stopper: Stopper
  private readonly startedAt = now()
  private nextIndex = 0
  private explanations: RunResult['explanations']
  private error: Error | undefined
  private lock: Lock | undefined
  private began = false
  /** What `followWith` has asked for. */
  readonly followers = new Set<string>()

  constructor(
    private readonly runner: RunHost,
    options: RunOptions,
    private readonly isFollower = false,
  ) {
    this.options = options.why ? { ...options, dryRun: true } : options
    this.loop = new RunLoop(runner, this, (error) => this.fail(error))
    this.stopper = new Stopper(runner, this.loop)
  }

  get targets(): readonly Task[] {
    return this.graph.targets
  }

  get tasks(): readonly Task[] {
    return this.graph.tasks
  }

  get jobs(): number {
    return this.options.jobs ?? this.runner.jobs
  }

  get stopping(): boolean {
    return this.loop.stopping
  }

  get signal(): AbortSignal {
    return this.stopper.signal
  }

  readonly task = (name: string): Task | undefined => this.graph.find(name)
  readonly stop = (mode: StopMode, reason: string): void => this.stopper.stop(mode, reason)
  readonly wake = (): void => this.loop.wake()

  readonly followWith = (targets: readonly string[]): boolean => {
    if (!this.isFollower) for (const name of targets) this.followers.add(name)
    return !this.isFollower
  }

  /** Keeps the first error, for `perform` to reject with once the run is wound up. */
  fail(error: unknown): void {
    this.error ??= error instanceof Error ? error : new Error(String(error))
  }

  async perform(requested: readonly string[]): Promise<RunResult> {
    const { runner, options } = this
    this.stopper.listen(options)
    try {
      await Promise.race([this.build(requested), this.stopper.abandoned])
      if (!options.graphOnly) this.loop.giveUp(this.graph.tasks)
      if (this.began) await runner.hooks.runEnd.promise({ run: this, result: this.result() })
      await runner.processes.endRun()
    } catch (error) {
      this.fail(error)
    } finally {
      this.lock?.release()
    }
    const result = this.result()
    runner.emit({ type: 'runEnd', ...result })
    if (this.began) await runner.hooks.afterRun.promise({ run: this, result })
    this.stopper.dispose()
    if (this.error) throw this.error
    return { ...this.result(), durationMs: result.durationMs }
  }

  private async build(requested: readonly string[]): Promise<void> {
    const { runner, options, loop } = this
    try {
      if (options.lock !== false && !options.graphOnly) this.lock = await lockProject(runner, this.signal)
      this.began = true
      await this.define(requested)
      if (options.graphOnly || this.stopping) return
      const { targets, tasks } = this.graph
      runner.emit({ type: 'runStart', targets, total: tasks.length, jobs: this.jobs, dryRun: options.dryRun === true })
      await runner.hooks.runStart.promise({ run: this })
      if (!this.stopping) await this.plan()
      for (const batch of options.serial ? oneTargetAtATime(this.graph) : [tasks]) {
        loop.admit(batch)
        await loop.idle()
      }
      if (options.why && !this.stopping) await this.explain()
    } catch (error) {
      // A tap that gives up because of the abort has not failed.
      if (!this.signal.aborted) this.fail(error)
      loop.stopping = true
      await loop.idle()
    }
  }

  private async define(requested: readonly string[]): Promise<void> {
    const { runner, options } = this
    const table = new TaskTable(runner.taskSource())
    const usualDefault = (): string[] => USUAL_DEFAULTS.filter((name) => table.has(name)).slice(0, 1)
    const targets = [...requested]
    if (targets.length === 0 && !options.graphOnly) targets.push(...(runner.config.defaultTasks ?? usualDefault()))
    const hadTargets = targets.length > 0
    await runner.hooks.defineTasks.promise({
      run: this,
      options,
      targets,
      tasks: table.definitions,
      add: (name, definition, data) => table.add(name, definition, data),
      update: (name, changes) => table.update(name, changes),
      alias: (name, tasks) => table.alias(name, tasks),
      unresolved: (from = targets) => table.unresolved(from),
    })
    if (this.stopping) return
    const names = [...table.definitions.keys()]
    let wanted = targets
    if (targets.length === 0 && !hadTargets) {
      wanted = options.graphOnly ? names : usualDefault()
      if (wanted.length === 0 && !options.graphOnly) throw noTargetError(names)
    }
    wanted = table.targets(wanted)
    if (options.args?.length) table.passArguments(wanted, options.args)
    this.graph = table.graph(wanted)
    this.nextIndex = names.length
  }

  private async plan(): Promise<void> {
    const { loop } = this
    let open = true
    const addExtra = ({ name, definition = {}, data = {}, after = [] }: ExtraTask): Task => {
      if (!open) throw new Error(`the extra task "${name}" was added after the plan hook ended`)
      if (after.some((dep) => !dep.extra)) throw new Error(`the extra task "${name}" can only wait for extra tasks`)
      const task = new TaskNode(name, this.nextIndex++, definition, data, true)
      task.deps = [...new Set(after as readonly TaskNode[])]
      for (const dep of task.deps) dep.addDependent(task)
      loop.admit([task])
      return task
    }
    await this.runner.hooks.plan.promise({
      run: this,
      tasks: this.tasks,
      drop(task) {
        ;(task as TaskNode).dropped = true
      },
      isDropped: (task) => (task as TaskNode).dropped,
      addExtra,
      outcomeOf: (task) => loop.outcomeOf(task as TaskNode),
    })
    await loop.idle()
    open = false
  }

  private async explain(): Promise<void> {
    const explanations = []
    for (const task of this.targets) {
      const causes = await this.runner.hooks.explainTask.promise({ run: this, task })
      explanations.push({ task, causes: causes ?? causesFromVerdict(task) })
    }
    this.explanations = explanations
  }

  private result(): RunResult {
    const { tasks, error, explanations } = this
    const { interruptCode, reason: stopReason } = this.stopper
    const counts = { succeeded: 0, fresh: 0, restored: 0, dropped: 0, simulated: 0, failed: 0, aborted: 0, skipped: 0 }
    for (const { outcome } of tasks) if (outcome) counts[outcome.status satisfies TaskStatus]++
    const failed = tasks.filter(({ state }) => state === 'failed')
    const failureCode = isBuildError(error) ? error.exitCode : Number(!!error || counts.failed > 0 || !!stopReason)
    const status = interruptCode ? 'interrupted' : failureCode ? 'failed' : 'succeeded'
    const durationMs = now() - this.startedAt
    const exitCode = interruptCode ?? failureCode
    return { status, exitCode, durationMs, tasks, failed, counts, stopReason, error, explanations }
  }
}

/** The graph lists each target right after what it needs and no earlier target needed. */
function oneTargetAtATime({ targets, tasks }: Graph): TaskNode[][] {
  const places = new Map(tasks.map((task, place) => [task, place]))
  let end = 0
  return targets.map((target) => {
    const start = end
    end = Math.max(start, (places.get(target) as number) + 1)
    return tasks.slice(start, end)
  })
}

function causesFromVerdict({ verdict }: Task): Cause[] {
  return verdict && verdict.status !== 'fresh' ? [{ text: verdict.reason }] : []
}

function noTargetError(names: readonly string[]): UsageError {
  if (names.length === 0) return new UsageError('No task was named, and the config defines none.')
  const offered = names.slice(0, MOST_TASKS_TO_OFFER).join(', ') + (names.length > MOST_TASKS_TO_OFFER ? ', ...' : '')
  return new UsageError(`Name a task (${offered}), or set \`defaultTasks\` in the config.`)
}
