import {
  BuildError,
  type Cause,
  type DefineTasksContext,
  type Run,
  type Runner,
  type RunResult,
  type Task,
} from 'tapbake'
import type { GraphTask } from '../engine/graph/types.ts'
import { MetadataError, wasLogged } from '../errors.ts'
import type { Build } from './build.ts'
import { defineRecipeTasks, signWithNativeTasks } from './definitions.ts'
import { forwardDiskEvents, watchDisks } from './disk-watch.ts'
import { explainRecipeTask } from './explanation.ts'
import { RecipeRun } from './recipe-run.ts'
import { configureScheduler } from './scheduling.ts'
import { Twins } from './twins.ts'

export const PLUGIN_NAME = 'bitbake'

/** A build to add to a run. */
export interface Contribution {
  readonly build: Build
  readonly names: ReadonlyMap<GraphTask, string>
  /** The tasks of the config that recipe tasks wait for. */
  readonly nativeDeps: ReadonlyMap<GraphTask, readonly string[]>
}

/** Its cause is in the log already. */
export class ReportedError extends BuildError {}

/** A fault in the metadata is the user's to mend, not this plugin's failure. */
export async function blamingMetadata<Result>(work: () => Promise<Result>): Promise<Result> {
  try {
    return await work()
  } catch (error) {
    if (wasLogged(error)) throw new ReportedError('Stopped by the error above.', { cause: error })
    throw error instanceof MetadataError ? new BuildError(error.message, { cause: error }) : error
  }
}

/** Connects builds of recipes to a runner's hooks, one build in each run. */
export class RecipeTasks {
  readonly #runner: Runner
  #recipes: RecipeRun | undefined
  #waitsForNativeTasks = false
  #interrupted: 0 | 1 | 2 = 0

  constructor(runner: Runner) {
    this.#runner = runner
    const { hooks } = runner
    // Early, since other plugins' plans may need the hashes of recipe tasks.
    hooks.plan.tapPromise({ name: PLUGIN_NAME, stage: -50 }, (plan) =>
      blamingMetadata(async () => {
        const recipes = this.#recipes
        if (!recipes) return
        // Native tasks have hashes only once the run has started.
        if (this.#waitsForNativeTasks) await signWithNativeTasks(recipes.build, runner, plan.tasks)
        if (plan.run.options.profile) recipes.build.session.reportProfile(runner)
        recipes.queue.startHeartbeat()
        const covered = new Set(await recipes.restore(plan))
        for (const task of plan.tasks) if (covered.has(this.#graphTask(task) as GraphTask)) plan.drop(task)
      }),
    )
    hooks.checkTask.tapPromise(PLUGIN_NAME, async ({ task }) => {
      const own = this.#graphTask(task)
      if (own && task.extra) return { status: 'stale', reason: 'its result can be restored' }
      return own && this.#recipes?.check(own)
    })
    hooks.taskStart.tap(PLUGIN_NAME, ({ task }) => {
      const own = this.#graphTask(task)
      if (own && !task.extra && task.verdict?.status === 'stale') this.#recipes?.start(own)
    })
    hooks.executeTask.tapPromise({ name: PLUGIN_NAME, stage: 10 }, async (context) => {
      const own = this.#graphTask(context.task)
      return own && this.#recipes?.[context.task.extra ? 'executeSetscene' : 'execute'](own, context)
    })
    hooks.taskEnd.tap({ name: PLUGIN_NAME, stage: -50 }, ({ task, outcome }) => {
      const own = outcome.startedAt === undefined ? undefined : this.#graphTask(task)
      return own && !task.extra ? blamingMetadata(async () => this.#recipes?.end(own, outcome)) : undefined
    })
    hooks.explainTask.tapPromise(PLUGIN_NAME, async ({ task }) =>
      this.#graphTask(task) ? this.#explain(task) : undefined,
    )
    hooks.runEnd.tapPromise(PLUGIN_NAME, ({ run, result }) => blamingMetadata(() => this.#finish(run, result)))
    this.#observe()
    this.#servePlugins()
  }

  /** Call from `defineTasks`. */
  async add(context: DefineTasksContext, { build, names, nativeDeps }: Contribution): Promise<void> {
    const runner = this.#runner
    runner.jobs = runner.config.jobs ?? build.settings.jobs
    const recipes = new RecipeRun(build, context.run)
    this.#recipes = recipes
    this.#interrupted = 0
    this.#waitsForNativeTasks = nativeDeps.size > 0
    watchDisks(runner.findPlugin('disk-monitor'), build)
    const limited = await configureScheduler(runner.findPlugin('scheduler'), build)
    if (!this.#waitsForNativeTasks && !context.options.graphOnly) {
      await build.sign()
      recipes.twins = new Twins(build, recipes.coverage)
    }
    defineRecipeTasks(context, recipes, { runner, names, limited, nativeDeps })
  }

  #graphTask({ data }: Task): GraphTask | undefined {
    return data.bitbake && this.#recipes?.build.byId.get(data.bitbake.id)
  }

  #observe(): void {
    this.#runner.hooks.event.tap(PLUGIN_NAME, (event) => {
      const recipes = this.#recipes
      if (!recipes) return
      if (event.type === 'stopping') {
        if (event.mode === 'drain') recipes.queue.draining()
        // The tasks have had their signal already.
        else if (this.#interrupted === 2) recipes.launcher.kill()
        this.#interrupted = event.mode === 'drain' ? 1 : 2
      }
      if (event.type !== 'taskStart' && event.type !== 'taskEnd') return
      const own = this.#graphTask(event.task)
      if (!own) return
      if (event.type === 'taskStart') recipes.queue[event.task.extra ? 'restoreStarted' : 'started'](own)
      else if (!event.task.extra) recipes.queue.ended(own, event.status)
      else if (event.startedAt)
        recipes.queue.restoreEnded(own, event.status === 'succeeded' || event.status === 'simulated')
    })
  }

  #servePlugins(): void {
    const runner = this.#runner
    const monitor = runner.findPlugin('disk-monitor')
    if (monitor) forwardDiskEvents(monitor, PLUGIN_NAME, () => this.#recipes?.build)
    runner.findPlugin('signature')?.hooks.supply.tap(PLUGIN_NAME, ({ task }) => {
      const { bitbake } = task.data
      return bitbake && { hash: () => bitbake.hash(), explain: () => this.#explain(task) }
    })
  }

  async #explain(task: Task): Promise<Cause[]> {
    const signer = this.#recipes?.build.signer
    return signer ? explainRecipeTask(task, signer, (text) => this.#runner.warn(text, task)) : []
  }

  async #finish(run: Run, result: RunResult): Promise<void> {
    const recipes = this.#recipes
    if (!recipes) return
    this.#recipes = undefined
    recipes.queue.stopHeartbeat()
    await recipes.launcher.close()
    if (!run.options.graphOnly) await recipes.build.finish(result.failed.length, this.#interrupted)
  }
}
