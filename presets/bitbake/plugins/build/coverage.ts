import type { GraphTask, TaskGraph } from '../../engine/graph/types.ts'

/** Which tasks a restore makes unnecessary. It knows only the shape of the graph. */
export class Coverage {
  readonly #graph: TaskGraph
  readonly #restorable: ReadonlySet<GraphTask>
  /** The tasks that the build needs even if everything is restored. */
  readonly unavoidable: ReadonlySet<GraphTask>
  #owners?: ReadonlyMap<GraphTask, ReadonlySet<GraphTask>>

  constructor(graph: TaskGraph, restorable: ReadonlySet<GraphTask>) {
    this.#graph = graph
    this.#restorable = restorable
    this.unavoidable = this.needed(() => true)
  }

  /** The tasks whose results the build needs, when the restorable tasks that pass the test are in place. */
  needed(isInPlace: (task: GraphTask) => boolean): Set<GraphTask> {
    const { tasks, targets } = this.#graph
    const needed = new Set([...targets, ...tasks.filter(({ dependents }) => dependents.length === 0)])
    for (const task of this.#restorable) if (!isInPlace(task)) needed.add(task)
    for (const task of needed) {
      if (!this.#restorable.has(task) || !isInPlace(task)) for (const dep of task.deps) needed.add(dep)
    }
    return needed
  }

  /** The nearest restorable tasks above a task, on every path. */
  owners(task: GraphTask): readonly GraphTask[] {
    this.#owners ??= this.#findOwners()
    return [...(this.#owners.get(task) ?? [])]
  }

  #findOwners(): Map<GraphTask, ReadonlySet<GraphTask>> {
    const owners = new Map<GraphTask, ReadonlySet<GraphTask>>()
    for (const task of this.#graph.sorted.toReversed()) {
      const found = new Set<GraphTask>()
      for (const above of task.dependents) {
        if (this.#restorable.has(above)) found.add(above)
        else for (const owner of owners.get(above) ?? []) found.add(owner)
      }
      owners.set(task, found)
    }
    return owners
  }
}
