import type { ExecutionResult, Outcome, PlanContext, Run, TaskContext, TaskData, Verdict } from 'tapbake'
import type {} from 'tapbake/plugins/slurm'
import { taskLabel } from '../engine/graph/task-graph.ts'
import type { GraphTask } from '../engine/graph/types.ts'
import { LOG_LEVEL } from '../engine/language/log.ts'
import { recipeRef } from '../engine/metadata/recipes/recipe-info.ts'
import type { TaskCommand } from '../engine/workers/tasks/types.ts'
import { type Build, hasFlag } from './build.ts'
import { Coverage } from './coverage.ts'
import { enforcementExceptions } from './enforcement.ts'
import { LateRestores } from './late-restores.ts'
import { Launcher, type Report } from './launcher.ts'
import { QueueEvents } from './queue-events.ts'
import { Setscene } from './setscene.ts'
import { Stamps } from './stamps.ts'
import type { Twins } from './twins.ts'

const FRESH: Verdict = { status: 'fresh' }

/** What becomes of each recipe task in one run. ./plugin.ts calls it from the runner's hooks. */
export class RecipeRun {
  readonly coverage: Coverage
  readonly queue: QueueEvents
  readonly launcher: Launcher
  twins: Twins | undefined
  readonly #stamps: Stamps
  readonly #setscene: Setscene
  readonly #late: LateRestores
  readonly #isExcused: ((task: GraphTask) => boolean) | undefined
  readonly #reports = new Map<GraphTask, () => Report>()
  /** By setscene stamp, which twins share. */
  readonly #extras = new Map<string, Promise<boolean>>()
  #rehashing: Promise<unknown> = Promise.resolve()

  constructor(
    readonly build: Build,
    private readonly run: Run,
  ) {
    this.coverage = new Coverage(build.graph, build.restorable)
    this.queue = new QueueEvents(build)
    this.launcher = new Launcher(build)
    this.#stamps = new Stamps(build)
    this.#setscene = new Setscene(build, this.#stamps, this.coverage, run.options.dryRun === true)
    this.#late = new LateRestores(build, this.#stamps, this.coverage, this.#setscene)
    this.#isExcused = enforcementExceptions(build)
  }

  /** What other plugins get to know of a task. */
  describe(task: GraphTask, setscene: boolean): TaskData {
    const { id, name, recipe } = task
    const { build } = this
    const { pn, pv, file, variant, mc } = recipe
    // A fakeroot task stays with its fakeroot state.
    const canTravel = !setscene && this.#needsProcess(task) && !hasFlag(task, 'fakeroot')
    return {
      remoteCommand: canTravel ? () => this.#command(task) : undefined,
      bitbake: {
        id,
        name,
        setscene,
        recipe: { name: pn, version: pv, file, variant, multiconfig: mc },
        variables: (names) => build.session.metadata.data.variables(names, recipeRef(recipe)),
        hash: () => build.signer.of(id).unihash,
      },
    }
  }

  /** Runs the setscene tasks, and resolves to the tasks that then need not run. */
  async restore(plan: PlanContext): Promise<readonly GraphTask[]> {
    const { build } = this
    const addExtra = async (task: GraphTask): Promise<boolean> => {
      const extra = plan.addExtra({ name: `${taskLabel(task)}_setscene`, data: this.describe(task, true) })
      const { status } = await plan.outcomeOf(extra)
      return status === 'succeeded' || status === 'simulated'
    }
    const covered = await build.session.timed('setscene', () =>
      this.#setscene.run((task) => {
        const key = this.#stamps.path(task, 'setsceneStamp') || task.id
        const restored = this.#extras.get(key) ?? addExtra(task)
        this.#extras.set(key, restored)
        return restored
      }),
    )
    this.queue.restoringOver(this.#setscene.inPlace.size)
    return build.request.setscene === 'only' ? build.graph.tasks : covered
  }

  async check(task: GraphTask): Promise<Verdict> {
    await this.#rehashing
    const restores = this.#late.sparing(task)
    const reason = restores?.length === 0 ? undefined : this.#stamps.whyOutdated(task)
    if (!reason) return FRESH
    if (!restores && !this.twins?.sharedStamp(task)) return { status: 'stale', reason }
    const restore = async (context: TaskContext): Promise<boolean> => {
      // A task with the same stamp may have run while this one waited for its turn.
      const restored = restores ? await this.#restoreLate(restores, context) : !this.#stamps.whyOutdated(task)
      if (!restored) this.start(task)
      return restored
    }
    return { status: 'restorable', reason, restore }
  }

  #restoreLate(tasks: readonly GraphTask[], context: TaskContext): Promise<boolean> {
    return this.#late.restoreAll(tasks, async (task) => {
      this.queue.restoreStarted(task)
      const { failure } = await this.executeSetscene(task, context)
      this.queue.restoreEnded(task, !failure)
      return !failure
    })
  }

  /** Whether running the task takes a process, here or elsewhere. */
  #needsProcess(task: GraphTask): boolean {
    return !hasFlag(task, 'noexec') && !this.#isExcused
  }

  start(task: GraphTask): void {
    this.#late.started(task)
    if (!hasFlag(task, 'nostamp') && !this.#isExcused) this.#stamps.remove(task, 'stamp')
  }

  async execute(task: GraphTask, context: TaskContext): Promise<ExecutionResult> {
    if (this.#needsProcess(task)) {
      const report = await this.launcher.run(task, false, context)
      this.#reports.set(task, () => report)
      return resultOf(report)
    }
    if (hasFlag(task, 'noexec') || this.#isExcused?.(task)) return {}
    const missing = [...this.#setscene.missing].map(
      (each) => `\n  ${taskLabel(each)} (${this.build.signer.of(each.id).unihash})`,
    )
    const cause = missing.length > 0 ? ` These could not be restored:${missing.join('')}` : ''
    const message = `${taskLabel(task)} would have to run, which BB_SETSCENE_ENFORCE forbids.${cause}`
    return { failure: { kind: 'error', message } }
  }

  /** The task as a command that another plugin runs. */
  async #command(task: GraphTask): Promise<TaskCommand> {
    const { command, collect } = await this.launcher.command(task)
    this.#reports.set(task, collect)
    return command
  }

  async executeSetscene(task: GraphTask, context: TaskContext): Promise<ExecutionResult> {
    const { session } = this.build
    this.#stamps.remove(task, 'setsceneStamp')
    const report = await this.launcher.run(task, true, context)
    if (context.signal.aborted) return { failure: { kind: 'signal', signal: String(context.signal.reason) } }
    if (report.outcome?.ok) {
      if (!report.outcome.selfStamp) this.#stamps.write(task, 'setsceneStamp')
      await this.build.signer.recordPass(task.id)
      return {}
    }
    const log = report.outcome?.logFile ? ` Its log is ${report.outcome.logFile}` : ''
    session.log(LOG_LEVEL.warning, `${task.id}_setscene failed, so the task itself will run.${log}`)
    if (this.#isExcused?.(task) === false)
      this.run.stop('drain', `BB_SETSCENE_ENFORCE needs ${taskLabel(task)} restored`)
    return resultOf(report)
  }

  async end(task: GraphTask, { status }: Outcome): Promise<void> {
    this.#stamps.forgetTimes()
    const report = this.#reports.get(task)?.()
    this.#reports.delete(task)
    this.#late.ended(task, status === 'succeeded')
    if (status !== 'succeeded' || this.#isExcused) return

    const { signer } = this.build
    const followers = this.twins?.followers(task) ?? []
    const unihash = report?.unihash === signer.of(task.id).unihash ? undefined : report?.unihash
    // Under the old unihash the stamp would not be found again.
    const changed = unihash ? await this.#exclusively(() => this.#rehash([task, ...followers], unihash)) : []
    if (!hasFlag(task, 'nostamp') && !report?.outcome?.selfStamp) this.#stamps.write(task, 'stamp')
    await (hasFlag(task, 'noexec') ? signer.recordPass(task.id) : signer.recordRun(task.id))
    if (changed.length + followers.length > 0)
      await this.#exclusively(() => this.#late.reconsider([...changed, ...followers]))
  }

  async #rehash(tasks: readonly GraphTask[], unihash: string): Promise<GraphTask[]> {
    const { signer, byId, session } = this.build
    const ids = (each: readonly GraphTask[]): string[] => each.map(({ id }) => id)
    session.log(LOG_LEVEL.verbose, `${tasks[0].id} is equivalent to ${unihash}`, 'BitBake.RunQueue.HashEquiv')
    const changed = await signer.updateUnihash(ids(tasks), unihash, ids(this.#late.restored))
    return changed.flatMap((id) => byId.get(id) ?? [])
  }

  /** Tasks are not checked while hashes change. */
  #exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#rehashing.then(work)
    this.#rehashing = result.catch(() => undefined)
    return result
  }
}

function resultOf({ outcome }: Report): ExecutionResult {
  return outcome?.ok ? {} : { failure: { kind: 'error', message: 'see the errors above', cause: outcome } }
}
