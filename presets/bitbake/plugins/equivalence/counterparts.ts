import { groupBy } from '../../engine/graph/catalogue.ts'
import type { GraphTask } from '../../engine/graph/types.ts'
import type { Build } from '../build/build.ts'

/**
 * Tasks of different multiconfigs that make the same thing: they share a stamp, or could be restored from the same
 * result. The first is built, and the others wait for it and then look again.
 */
export class Counterparts {
  readonly #leaders = new Map<GraphTask, GraphTask>()
  readonly #followers = new Map<GraphTask, GraphTask[]>()
  readonly #sharedStamps = new Map<GraphTask, string>()
  readonly #build: Build
  readonly #waivingLeaders = new Map<GraphTask, readonly GraphTask[]>()

  constructor(build: Build) {
    this.#build = build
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

  get exist(): boolean {
    return this.#leaders.size + this.#sharedStamps.size > 0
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
    const spared = this.#build.restorable.has(task) ? [task] : this.#build.coverage.owners(task)
    const inSameConfiguration = [...new Set([task, ...spared])].filter(({ recipe }) => recipe.mc === task.recipe.mc)
    return inSameConfiguration.flatMap((each) => [this.#leaders.get(each) ?? [], this.#leadersAbove(each)].flat())
  }

  /** The topmost leaders whose results could make the restoring of this follower needless too. */
  #leadersAbove(task: GraphTask): readonly GraphTask[] {
    const { coverage, settings } = this.#build
    if (!this.#leaders.has(task) || !settings.text('BB_SETSCENE_DEPVALID') || coverage.unavoidable.has(task)) return []
    let found = this.#waivingLeaders.get(task)
    if (!found) {
      const owners = coverage.owners(task)
      const allFollow = owners.every((owner) => owner.recipe.mc === task.recipe.mc && this.#leaders.has(owner))
      const topmost = (owner: GraphTask): readonly GraphTask[] => {
        const above = this.#leadersAbove(owner)
        return above.length > 0 ? above : [this.#leaders.get(owner) as GraphTask]
      }
      found = allFollow ? [...new Set(owners.flatMap(topmost))] : []
      this.#waivingLeaders.set(task, found)
    }
    return found
  }
}
