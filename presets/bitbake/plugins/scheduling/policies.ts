// BitBake's own orders, as policies of the scheduler plugin.
import type { Task } from 'tapbake'
import type { Chooser, Policy, PolicyContext, SchedulerPlugin } from 'tapbake/plugins/scheduler'
import type { Build } from '../build/build.ts'

function recipeTaskId(task: Task): string[] {
  return task.data.bitbake && !task.extra ? [task.data.bitbake.id] : []
}

async function orderOf(policy: Policy | undefined, context: PolicyContext): Promise<string[]> {
  const ranking = await policy?.(context)
  const priority = (task: Task): number => (ranking && 'priority' in ranking ? ranking.priority(task) : 0)
  return context.tasks.toSorted((a, b) => priority(b) - priority(a) || a.index - b.index).flatMap(recipeTaskId)
}

/** How much waits for each task, on BitBake's scale, where a task that waits along two paths counts twice. */
function weights(tasks: readonly Task[]): Map<Task, number> {
  const weights = new Map<Task, number>()
  for (const task of tasks.toReversed()) {
    const above = task.dependents.reduce((sum, dependent) => sum + (weights.get(dependent) ?? 0), 0)
    weights.set(task, above === 0 ? 10 : Math.min(above + 1, Number.MAX_VALUE))
  }
  return weights
}

/** `speed` in the very order that BitBake gives, where of two equals the later goes first. */
export const weightedSpeed: Policy = ({ tasks }) => {
  const weightOf = weights(tasks)
  const rising = [...weightOf].sort(([a, first], [b, second]) => first - second || a.index - b.index)
  const places = new Map(rising.map(([task], place) => [task, place]))
  // Extra tasks are not among these, and start in the order in which they came.
  return { priority: (task) => places.get(task) ?? 0 }
}

/** Lets a class from BB_SCHEDULERS choose among the recipe tasks. Other tasks go first. */
export function pythonPolicy(name: string, scheduler: SchedulerPlugin, build: Build): Policy {
  const { primary } = build.session.metadata.hosts
  return async (context): Promise<Chooser> => {
    const weightOf = new Map([...weights(context.tasks)].map(([task, weight]) => [task.data.bitbake?.id, weight]))
    const tasks = build.graph.tasks.map((task) => {
      const { taskHash: hash, unihash, stamp } = build.signer.of(task.id)
      const deps = task.deps.map(({ id }) => id)
      return { id: task.id, pn: task.recipe.pn, deps, weight: weightOf.get(task.id), hash, unihash, stamp }
    })
    const speed = await orderOf(weightedSpeed, context)
    const completion = await orderOf(scheduler.policies.get('completion'), context)
    await primary.run('build.startScheduler', { name, tasks, orders: { speed, completion }, jobs: context.run.jobs })

    let unfinished = context.tasks
    return {
      async choose({ ready, running }) {
        const foreign = ready.find((task) => recipeTaskId(task).length === 0)
        if (foreign) return foreign
        const ended = unfinished.filter(({ outcome }) => outcome).flatMap(recipeTaskId)
        unfinished = unfinished.filter(({ outcome }) => !outcome)
        const state = { ready: ready.flatMap(recipeTaskId), running: [...running].flatMap(recipeTaskId), ended }
        const id = await primary.run('build.chooseTask', state)
        return ready.find((task) => task.data.bitbake?.id === id)
      },
    }
  }
}
