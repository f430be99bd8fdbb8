import { groupBy } from '../../engine/graph/catalogue.ts'
import { reachableFrom, sortByDependencies } from '../../engine/graph/ordering.ts'
import { taskLabel } from '../../engine/graph/task-graph.ts'
import type { GraphTask } from '../../engine/graph/types.ts'
import { recipeId } from '../../engine/metadata/recipes/recipe-info.ts'
import { MetadataError } from '../../errors.ts'
import { type Build, hasFlag } from '../build/build.ts'
import type { Stamps } from '../stamps/stamps.ts'

/** Runs the task's `_setscene` variant, and tells whether it succeeded. */
export type Restore = (task: GraphTask) => Promise<boolean>

/**
 * Restores what can be restored before the build proper. It works from the targets down, since a task that is in
 * place may make the restoring of those below it unnecessary.
 */
export class Setscene {
  /** The restorable tasks that need not run: up to date, restored or not needed. */
  readonly inPlace = new Set<GraphTask>()
  /** The restorable tasks that have to be built. */
  readonly missing = new Set<GraphTask>()
  readonly #attempts = new Map<GraphTask, Promise<boolean>>()
  readonly #decisions = new Map<GraphTask, Promise<boolean>>()
  #available: ReadonlySet<GraphTask> = new Set()
  #restore: Restore = async () => false

  constructor(
    private readonly build: Build,
    private readonly stamps: Stamps,
    private readonly dryRun: boolean,
  ) {}

  /** Resolves to the tasks of the graph that need not run. */
  async run(restore: Restore): Promise<GraphTask[]> {
    this.#restore = restore
    const { build } = this
    const { graph, session, restorable, coverage } = build
    const open = this.#passOverCurrent()
    this.#available = await build.checkHashes(open, { summary: true, currentcount: this.#stamped })
    await this.#announceStaleStamps()
    if (open.length > 0) await this.#decideAll(open)
    if (restorable.size === 0) return []

    const needed = coverage.needed((task) => this.inPlace.has(task))
    const covered = graph.tasks.filter((task) => (restorable.has(task) ? this.inPlace.has(task) : !needed.has(task)))
    if (!build.settings.text('BB_SETSCENE_VERIFY_FUNCTION2')) return covered
    const ids = (tasks: readonly GraphTask[]): string[] => tasks.map(({ id }) => id)
    const { stamps } = this
    const outdated = graph.tasks.filter(
      (task) => !hasFlag(task, 'noexec') && !stamps.wasRestored(task) && stamps.whyOutdated(task),
    )
    const request = { covered: ids(covered), all: ids(graph.tasks), outdated: ids(outdated) }
    const distrusted = new Set(await session.metadata.hosts.primary.run('build.verifySetscene', request))
    return covered.filter(({ id }) => !distrusted.has(id))
  }

  /** Whether the flags of the command let the task be restored. */
  mayRestore(task: GraphTask): boolean {
    const { build } = this
    return (
      build.request.setscene !== 'skip' && !(build.request.force && build.askedFor(build.graph.targets).includes(task))
    )
  }

  get #stamped(): number {
    return [...this.inPlace].filter((task) => !hasFlag(task, 'noexec')).length
  }

  /** Returns the restorable tasks that are not in place yet, those nearest to the targets first. */
  #passOverCurrent(): GraphTask[] {
    const { build, stamps, dryRun } = this
    const current = new Set<GraphTask>()
    const restorable = build.graph.sorted.filter((task) => build.restorable.has(task))
    for (const task of restorable) {
      if (hasFlag(task, 'noexec') && !dryRun && !stamps.wasRestored(task)) {
        stamps.remove(task, 'setsceneStamp')
        stamps.write(task, 'setsceneStamp')
      }
    }
    for (const task of restorable) {
      if (hasFlag(task, 'noexec') || stamps.wasRestored(task) || stamps.isThoroughlyCurrent(task, current)) {
        this.inPlace.add(task)
      }
    }
    return restorable.filter((task) => !this.inPlace.has(task)).reverse()
  }

  async #announceStaleStamps(): Promise<void> {
    const { build, stamps, dryRun } = this
    const { events, metadata } = build.session
    // Handlers answer this event by removing files, which a dry run must not cause.
    if (dryRun || !metadata.release.build.announcesStaleStamps || !events.isHandled('bb.event.StaleSetSceneTasks'))
      return
    for (const [mc, tasks] of groupBy(build.restorable, ({ recipe }) => [recipe.mc])) {
      const stale = tasks.map((task) => [task.id, stamps.stale(task)] as const).filter(([, paths]) => paths.length > 0)
      if (stale.length > 0) await events.fire('bb.event.StaleSetSceneTasks', () => [Object.fromEntries(stale)], mc)
    }
  }

  async #decideAll(open: readonly GraphTask[]): Promise<void> {
    const { build } = this
    const hardDependencies = (task: GraphTask): GraphTask[] => build.hardDependencies(task)
    const involved = reachableFrom(open, hardDependencies)
    const sorted = new Set(sortByDependencies(involved, hardDependencies))
    const stuck = [...involved].filter((task) => !sorted.has(task)).map((task) => `${taskLabel(task)}_setscene`)
    if (stuck.length > 0)
      throw new MetadataError(`The [depends] flags of these tasks form a cycle: ${stuck.join(', ')}`)

    await build.session.metadata.hosts.primary.run('build.forgetWaivers', null)
    const always = build.session.metadata.release.build.alwaysRestoresHardDependencies
    const demanded = new Set(always ? [...build.restorable].flatMap(hardDependencies) : [])
    for (const task of open) this.#decisions.set(task, demanded.has(task) ? this.#attempt(task) : this.#decide(task))
    await Promise.all(this.#decisions.values())
    // A waived task may have been asked for later as a hard dependency, and failed. What lies below it is then needed.
    for (const task of open) {
      if (this.#attempts.has(task)) continue
      if (this.build.coverage.owners(task).some((owner) => this.missing.has(owner))) await this.#attempt(task)
    }
  }

  async #decide(task: GraphTask): Promise<boolean> {
    const owners = this.build.coverage.owners(task)
    const inPlace = await Promise.all(owners.map((owner) => this.#decisions.get(owner) ?? true))
    const isOptional = inPlace.every(Boolean) && !this.build.coverage.unavoidable.has(task)
    if (isOptional && !this.#attempts.has(task) && (await this.isWaived(task, owners)) && !this.#attempts.has(task)) {
      this.inPlace.add(task)
      return true
    }
    return this.#attempt(task)
  }

  /** Whether BB_SETSCENE_DEPVALID finds the task needless once those above it are in place. */
  async isWaived(task: GraphTask, owners: readonly GraphTask[]): Promise<boolean> {
    const { settings, session } = this.build
    if (!settings.text('BB_SETSCENE_DEPVALID')) return false
    const tasks = [...owners, task].map(({ id, recipe, name }) => [
      id,
      [recipe.pn, name, recipeId({ ...recipe, mc: '' })],
    ])
    return session.metadata.hosts.primary.run('build.isWaived', { id: task.id, tasks: Object.fromEntries(tasks) })
  }

  /** A hard dependency is attempted when it is asked for, without waiting for the tasks above it. */
  #attempt(task: GraphTask): Promise<boolean> {
    const attempt = this.#attempts.get(task) ?? this.#restoreWithHardDependencies(task)
    this.#attempts.set(task, attempt)
    return attempt
  }

  async #restoreWithHardDependencies(task: GraphTask): Promise<boolean> {
    const { build } = this
    // Lets `#decideAll` list every open task first, and keeps a long chain off the stack.
    await undefined
    if (!this.#decisions.has(task)) return true
    const prerequisites = await Promise.all(build.hardDependencies(task).map((dep) => this.#attempt(dep)))
    const canRestore = prerequisites.every(Boolean) && this.#available.has(task) && this.mayRestore(task)
    const restored = canRestore && (await this.#restore(task))
    if (restored) this.inPlace.add(task)
    else {
      this.inPlace.delete(task)
      this.missing.add(task)
    }
    return restored
  }
}
