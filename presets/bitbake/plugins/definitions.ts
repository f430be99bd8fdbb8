import type { DefineTasksContext, Runner, Task, TaskDefinition } from 'tapbake'
import type {} from 'tapbake/plugins/fakeroot'
import type {} from 'tapbake/plugins/signature'
import { groupBy } from '../engine/graph/catalogue.ts'
import { reachableFrom } from '../engine/graph/ordering.ts'
import { taskLabel } from '../engine/graph/task-graph.ts'
import type { GraphTask, TaskGraph } from '../engine/graph/types.ts'
import { type Build, hasFlag } from './build.ts'
import type { RecipeRun } from './recipe-run.ts'

/** `recipe:do_task`, unless two recipes of one name are built. */
export function taskNames({ tasks }: TaskGraph): Map<GraphTask, string> {
  const names = new Map<GraphTask, string>()
  for (const [label, same] of groupBy(tasks, (task) => [taskLabel(task)])) {
    for (const task of same) names.set(task, same.length === 1 ? label : task.id)
  }
  return names
}

export interface DefinitionOptions {
  readonly runner: Runner
  readonly names: ReadonlyMap<GraphTask, string>
  /** The task names that are scheduler resources. */
  readonly limited: ReadonlySet<string>
  readonly nativeDeps: ReadonlyMap<GraphTask, readonly string[]>
}

export function defineRecipeTasks(context: DefineTasksContext, recipes: RecipeRun, options: DefinitionOptions): void {
  const { runner, names, limited, nativeDeps } = options
  const canSchedule = runner.findPlugin('scheduler') !== undefined
  const canMarkFakeroot = runner.findPlugin('fakeroot') !== undefined
  for (const task of recipes.build.graph.tasks) {
    const awaited = [...task.deps, ...(recipes.twins?.awaitedBy(task) ?? [])].map((dep) => names.get(dep) as string)
    const definition: TaskDefinition = { deps: [...awaited, ...(nativeDeps.get(task) ?? [])] }
    const sharedStamp = recipes.twins?.sharedStamp(task)
    if (canSchedule) definition.group = task.recipe.id
    if (canSchedule && sharedStamp) definition.mutex = sharedStamp
    if (limited.has(task.name)) definition.resources = { [task.name]: 1 }
    if (canMarkFakeroot && hasFlag(task, 'fakeroot')) definition.fakeroot = true
    context.add(names.get(task) as string, definition, recipes.describe(task, false))
  }
}

/**
 * Signs a build whose recipe tasks wait for native tasks, so that the hashes of those count. A native hash may in turn
 * take in recipe hashes, which are all computed at once; each such step costs another signing.
 */
export async function signWithNativeTasks(build: Build, runner: Runner, tasks: readonly Task[]): Promise<void> {
  const signature = runner.findPlugin('signature')
  const isNative = (task: Task): boolean => !task.data.bitbake
  const describe = async (task: Task): Promise<string> =>
    `${task.name} ${signature ? await signature.hashOf(task) : String(task.definition.run)}`
  const inputs: Record<string, string> = {}
  for (const { data, deps } of tasks) {
    const natives = deps.filter(isNative)
    if (!data.bitbake || natives.length === 0) continue
    const below = [...reachableFrom(natives, (task) => (isNative(task) ? task.deps : []))]
    if (!below.every(isNative)) await build.sign({ ...inputs })
    inputs[data.bitbake.id] = (await Promise.all(natives.map(describe))).join('\n')
  }
  await build.sign(inputs)
}
