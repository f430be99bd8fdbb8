import { setBaseHashVariables } from '../../hashing/in-task.ts'
import { emitEnvironment } from '../../language/datastore/emit.ts'
import type { Store } from '../../language/datastore/store.ts'
import type { Datastore, PythonObject } from '../../language/datastore/types.ts'
import { GRAPH_FLAGS, type RecipeRef } from '../../metadata/recipes/recipe-info.ts'
import { tasksOf } from '../../metadata/recipes/summarise.ts'
import type { HostContext } from '../hosts/context.ts'

/** The text of `bitbake -e`, for a multiconfig or a recipe. */
export function environmentText(host: HostContext, from: string | RecipeRef): string {
  const data = typeof from === 'string' ? host.finalisedConfig(from) : loadAsShown(host, from)
  const tree = host.inclusions.map(({ file, depth }, index) => {
    const includes = host.inclusions[index + 1]?.depth > depth
    return `# ${'  '.repeat(depth)}${file}${includes ? ' includes:' : ''}\n`
  })
  return `#\n# INCLUDE HISTORY:\n#\n${tree.join('')}${emitEnvironment(data)}`
}

function loadAsShown(host: HostContext, recipe: RecipeRef): Store {
  const losesLayer = host.release.language.showsVariantsWithoutLayer && (recipe.variant || recipe.mc)
  const beforeParsedEvent = (data: Datastore) => {
    data.setVar('_task_deps', host.python.call<PythonObject>('bb._wire:by_reference', taskTable(data as Store)))
    setBaseHashVariables(host, data)
  }
  return host.loadRecipe(losesLayer ? { ...recipe, layer: undefined } : recipe, { beforeParsedEvent }).data as Store
}

/** The tasks in the form of BitBake's `_task_deps` variable. */
function taskTable(data: Store): object {
  const tasks = Object.entries(tasksOf(data))
  const flags = tasks.length ? GRAPH_FLAGS.filter((flag) => flag !== 'stamp-extra-info') : []
  const column = (flag: (typeof flags)[number] | 'after') =>
    Object.fromEntries(tasks.filter(([, info]) => flag in info).map(([name, info]) => [name, info[flag]]))
  return {
    tasks: tasks.map(([name]) => name),
    parents: column('after'),
    ...Object.fromEntries(flags.map((flag) => [flag, column(flag)])),
  }
}
