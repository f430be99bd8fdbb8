import type { GraphTask } from '../../engine/graph/types.ts'
import type { Build } from '../build/build.ts'
import type { Restore, Setscene } from '../setscene/setscene.ts'
import { stampsOf } from '../stamps/stamps.ts'

/**
 * Restores that become possible while the build runs: when hash equivalence gives a task a hash that was built before,
 * or when its counterpart in another multiconfig is done. Each happens in the place of the first task that it spares.
 */
export class LateRestores {
  readonly #available = new Set<GraphTask>()
  readonly #attempts = new Map<GraphTask, Promise<boolean>>()
  readonly #running = new Map<GraphTask, { ended: Promise<void>; end(): void }>()
  readonly #built = new Set<GraphTask>()
  #wasAsked = false
  #hardDependencies: ReadonlySet<GraphTask> | undefined

  constructor(
    private readonly build: Build,
    private readonly setscene: Setscene,
  ) {}

  /** The tasks whose results are in place without having been built in this run, or are about to be. */
  get restored(): GraphTask[] {
    return [...new Set([...this.setscene.inPlace, ...this.#attempts.keys()])].filter((task) => !this.#built.has(task))
  }

  started(task: GraphTask): void {
    let end = (): void => {}
    const ended = new Promise<void>((resolve) => {
      end = resolve
    })
    this.#running.set(task, { ended, end })
  }

  ended(task: GraphTask, isBuilt: boolean): void {
    this.#running.get(task)?.end()
    this.#running.delete(task)
    if (isBuilt) this.#built.add(task)
  }

  /** Looks again at tasks that could not be restored before. */
  async reconsider(tasks: readonly GraphTask[]): Promise<void> {
    const { build, setscene } = this
    const stamps = stampsOf(build)
    const open = tasks.filter(
      (task) => setscene.missing.has(task) && !this.#built.has(task) && !this.#running.has(task),
    )
    const unstamped: GraphTask[] = []
    for (const task of open) {
      this.#wasAsked = true
      this.#available.delete(task)
      this.#attempts.delete(task)
      if (stamps.wasRestored(task) || stamps.isThoroughlyCurrent(task)) this.#markInPlace(task)
      else if (setscene.mayRestore(task)) unstamped.push(task)
    }
    if (unstamped.length > 0) for (const task of await build.checkHashes(unstamped)) this.#available.add(task)
  }

  /** The restores that would make the task unnecessary: none if it is so already, undefined if it has to run. */
  sparing(task: GraphTask): GraphTask[] | undefined {
    if (!this.#wasAsked) return undefined
    const isRestorable = this.build.restorable.has(task)
    if (!isRestorable && this.build.coverage.unavoidable.has(task)) return undefined
    const lacking = (isRestorable ? [task] : this.build.coverage.owners(task)).filter(
      (each) => !this.setscene.inPlace.has(each),
    )
    return lacking.every((each) => this.#available.has(each)) ? lacking : undefined
  }

  async restoreAll(tasks: readonly GraphTask[], restore: Restore): Promise<boolean> {
    for (const task of tasks) {
      if (this.setscene.inPlace.has(task) || this.#built.has(task)) continue
      const attempt = this.#attempts.get(task) ?? this.#attempt(task, restore)
      this.#attempts.set(task, attempt)
      if (!(await attempt)) return false
    }
    return true
  }

  async #attempt(task: GraphTask, restore: Restore): Promise<boolean> {
    if (!this.#available.has(task)) return false
    const owners = this.build.coverage.owners(task)
    if ((await this.#isNeedless(task, owners)) && (await this.restoreAll(owners, restore))) {
      this.#markInPlace(task)
      return true
    }
    // A task that started before the news came may still be writing where the restore will.
    const inTheWay = [...this.#running].filter(([other]) => this.build.coverage.owners(other).includes(task))
    await Promise.all(inTheWay.map(([, { ended }]) => ended))
    const restored = (await this.restoreAll(this.build.hardDependencies(task), restore)) && (await restore(task))
    if (restored) this.#markInPlace(task)
    else this.#available.delete(task)
    return restored
  }

  /** Whether restoring the tasks above it would do as well. A hard dependency is needed for those very restores. */
  async #isNeedless(task: GraphTask, owners: readonly GraphTask[]): Promise<boolean> {
    const { build, setscene } = this
    const canBeInPlace = (owner: GraphTask): boolean => setscene.inPlace.has(owner) || this.#available.has(owner)
    if (build.coverage.unavoidable.has(task) || !owners.every(canBeInPlace)) return false
    this.#hardDependencies ??= new Set([...build.restorable].flatMap((each) => build.hardDependencies(each)))
    return !this.#hardDependencies.has(task) && setscene.isWaived(task, owners)
  }

  #markInPlace(task: GraphTask): void {
    this.setscene.missing.delete(task)
    this.setscene.inPlace.add(task)
  }
}
