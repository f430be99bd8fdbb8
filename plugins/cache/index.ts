// Stores what tasks make, and restores it in place of running them.
import {
  BuildError,
  type PlanContext,
  type Plugin,
  type Run,
  type Runner,
  type Task,
  UsageError,
  type Verdict,
} from 'tapbake'
import type {} from 'tapbake/plugins/fakeroot'
import type { Assessment, SignaturePlugin } from 'tapbake/plugins/signature'
import * as v from 'valibot'
import { type CacheOptions, type Settings, settingsFrom } from './options.ts'
import { unneededTasks } from './prune.ts'
import { restore } from './restore.ts'
import { type Destination, type Hit, Shelf } from './shelf.ts'

export type { CacheOptions, RemoteCacheOptions } from './options.ts'

const NAME = 'cache'

/** Faked owners are not stored, and a task that declares no outputs may well have some. */
function wantsCache({ definition }: Task, { outputs }: Assessment): boolean {
  return definition.cache ?? (!definition.fakeroot && (outputs.length > 0 || definition.outputs !== undefined))
}

/** The cache's part in one run. */
class CachedRun {
  readonly shelf: Shelf
  /** Tasks that were promised to stand alone, so their dependencies may have been dropped. */
  readonly promised = new Set<Task>()
  readonly #runner: Runner
  readonly #signature: SignaturePlugin
  readonly #lookups = new Map<string, Promise<Hit | undefined>>()

  constructor(runner: Runner, run: Run, signature: SignaturePlugin, settings: Settings) {
    this.shelf = new Shelf(runner, run, settings)
    this.#runner = runner
    this.#signature = signature
  }

  async plan({ run, tasks, drop, isDropped }: PlanContext): Promise<void> {
    const assessments = new Map<Task, Assessment | undefined>()
    for (const level of levelsOf(tasks)) {
      // A file that cannot be read fails its task later, when that is checked.
      for (const task of level) assessments.set(task, await this.#signature.assess(task).catch(() => undefined))
      const guess = async (task: Task) => assessments.set(task, await this.#assess(task).catch(() => undefined))
      await Promise.all(level.filter((task) => assessments.get(task)?.declaredHash !== undefined).map(guess))
    }
    const standsAlone = async (task: Task) => {
      const assessment = assessments.get(task)
      if (!assessment || isDropped(task) || run.signal.aborted) return false
      const settled = assessment.fresh ? assessment.restored : await this.#find(task, assessment)
      if (!settled) return false
      this.#signature.pin(task)
      this.promised.add(task)
      return true
    }
    for (const task of await unneededTasks({ tasks, targets: run.targets, assessments, standsAlone })) drop(task)
  }

  async check(task: Task): Promise<Verdict | undefined> {
    const assessment = await this.#assess(task)
    const hit = assessment && !assessment.fresh && (await this.#find(task, assessment))
    if (!hit) return undefined
    return {
      status: 'restorable',
      reason: `${assessment.reason}, and the cache at ${hit.source} has its outputs`,
      restore: async (context) => {
        if (!(await this.#signature.clearForRestore(task, hit.entry.outputs))) return false
        await restore(hit, this.#runner.rootDir, context)
        return true
      },
    }
  }

  async store(task: Task, logFile: string | undefined): Promise<void> {
    const product = this.#signature.productOf(task)
    const assessment = await this.#signature.assess(task)
    if (!assessment || !wantsCache(task, assessment)) return
    if (product) await this.shelf.store(task, product, logFile)
    else if (assessment.caveat) {
      this.#runner.warn(`It is not cached: ${assessment.caveat}. If that is not a source, delete it once.`, task)
    }
  }

  /** A task that finds inputs while it runs is tried with each list of them that the cache knows. */
  async #assess(task: Task): Promise<Assessment | undefined> {
    const first = await this.#signature.assess(task)
    if (first?.declaredHash === undefined || first.fresh || !wantsCache(task, first)) return first
    if (await this.shelf.has(first.hash)) return first
    for (const inputs of await this.shelf.inputLists(first.declaredHash)) {
      this.#signature.suggestInputs(task, inputs)
      const guessed = await this.#signature.assess(task).catch(() => undefined)
      if (guessed && (await this.shelf.has(guessed.hash))) return guessed
    }
    this.#signature.suggestInputs(task, undefined)
    return this.#signature.assess(task)
  }

  #find(task: Task, assessment: Assessment): Promise<Hit | undefined> | undefined {
    const { hash, reusable } = assessment
    if (!reusable || !wantsCache(task, assessment)) return undefined
    const destination: Destination = {
      isOutput: (path) => this.#signature.isOutput(task, path),
      accepts: ({ outputs }) => this.#signature.canRestore(task, outputs),
    }
    if (!this.#lookups.has(hash)) this.#lookups.set(hash, this.shelf.find(task, hash, destination))
    return this.#lookups.get(hash)
  }
}

/** Stores tasks' outputs and logs by their signatures, and restores them in place of running the tasks. */
export function cache(options?: CacheOptions): Plugin {
  const settings = settingsFrom(options)

  function apply(runner: Runner): void {
    const signature = runner.findPlugin('signature')
    if (!signature) throw new UsageError(`Plugin "${NAME}" needs the plugin "signature", or the preset "standard".`)
    runner.defineTaskKeys({ cache: v.boolean() })
    signature.ignoreKeys(['cache'])
    let current: CachedRun | undefined

    runner.hooks.runStart.tap(NAME, ({ run }) => {
      current = new CachedRun(runner, run, signature, settings)
    })
    runner.hooks.plan.tapPromise(NAME, async (context) => {
      if (!context.run.options.force) await current?.plan(context)
    })
    runner.hooks.checkTask.tapPromise({ name: NAME, stage: 50 }, async ({ run, task }) =>
      run.options.force ? undefined : current?.check(task),
    )
    runner.hooks.executeTask.tap({ name: NAME, stage: -100 }, ({ task }) => {
      if (!current?.promised.has(task) || !hasDroppedAncestor(task)) return undefined
      throw new BuildError('it could not be restored, and its dependencies were skipped. Run it with --force.')
    })
    runner.hooks.taskEnd.tapPromise({ name: NAME, stage: 100 }, async ({ task, outcome }) => {
      if (outcome.status === 'succeeded') await current?.store(task, outcome.logFile)
    })
    runner.hooks.runEnd.tapPromise(NAME, async () => {
      await current?.shelf.close()
      current = undefined
    })
  }

  return { name: NAME, apply }
}

/** Each task comes in a later list than its dependencies. */
function levelsOf(tasks: readonly Task[]): Task[][] {
  const depths = new Map<Task, number>()
  const levels: Task[][] = []
  for (const task of tasks) {
    const depth = task.deps.reduce((deepest, dep) => Math.max(deepest, (depths.get(dep) ?? 0) + 1), 0)
    depths.set(task, depth)
    levels[depth] ??= []
    levels[depth].push(task)
  }
  return levels
}

function hasDroppedAncestor(task: Task): boolean {
  const ancestors = new Set(task.deps)
  for (const ancestor of ancestors) {
    if (ancestor.state === 'dropped') return true
    for (const dep of ancestor.deps) ancestors.add(dep)
  }
  return false
}

export default cache
