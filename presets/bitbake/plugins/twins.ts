import { groupBy } from '../engine/graph/catalogue.ts'
import type { GraphTask } from '../engine/graph/types.ts'
import type { Build } from './build.ts'
import type { Coverage } from './coverage.ts'

/**
 * Tasks of different multiconfigs that make the same thing: they share a stamp, or could be restored from the same
 * result. The first is built, and the others wait for it and then look again.
 */
export class Twins {
  readonly #leaders = new Map<GraphTask, GraphTask>()
  readonly #followers = new Map<GraphTask, GraphTask[]>()
  readonly #sharedStamps = new Map<GraphTask, string>()
  readonly #build: Build
  readonly #coverage: Coverage

  constructor(build: Build, coverage: Coverage) {
    this.#build = build
    this.#coverage = coverage
    const { graph, signer, restorable, session } = build
    const stampOf = ({ id }: GraphTask): string[] => [signer.of(id).stamp].filter(Boolean)
    const sharing = [...groupBy(graph.tasks, stampOf)].filter(([, tasks]) => tasks.length > 1)
    for (const [stamp, tasks] of sharing) for (const task of tasks) this.#sharedStamps.set(task, stamp)
    if (session.metadata.multiconfigs.length === 1) return

    // Waiting only ever goes to a task that stays within an earlier multiconfig, so it cannot form a cycle.
    const selfContained = new Set<GraphTask>()
    for (const task of graph.sorted) {
      if (task.deps.every((dep) => dep.recipe.mc === task.recipe.mc && selfContained.has(dep))) selfContained.add(task)
    }
    const rank = ({ recipe }: GraphTask): number => session.metadata.multiconfigs.indexOf(recipe.mc)
    const resultOf = ({ id, recipe, name }: GraphTask): string[] => [`${recipe.pn} ${name} ${signer.of(id).unihash}`]
    const sameResult = build.settings.text('BB_HASHCHECK_FUNCTION') ? [...groupBy(restorable, resultOf)] : []
    for (const [, tasks] of [...sharing, ...sameResult]) {
      const [leader, ...others] = tasks.toSorted((a, b) => rank(a) - rank(b))
      const followers = others.filter((task) => selfContained.has(leader) && rank(task) > rank(leader))
      for (const follower of followers) this.#leaders.set(follower, leader)
      if (followers.length > 0) this.#followers.set(leader, followers)
    }
  }

  /** The stamp that the task shares with another, so that they must not run at once. */
  sharedStamp(task: GraphTask): string | undefined {
    return this.#sharedStamps.get(task)
  }

  followers(task: GraphTask): readonly GraphTask[] {
    return this.#followers.get(task) ?? []
  }

  /** The leaders whose results may spare this task. */
  awaitedBy(task: GraphTask): GraphTask[] {
    if (this.#leaders.size === 0) return []
    const owners = this.#build.restorable.has(task) ? [] : this.#coverage.owners(task)
    const inSameConfiguration = [task, ...owners].filter(({ recipe }) => recipe.mc === task.recipe.mc)
    return inSameConfiguration.flatMap((each) => this.#leaders.get(each) ?? [])
  }
}
