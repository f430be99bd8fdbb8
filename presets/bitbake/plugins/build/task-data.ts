// What other plugins get to know of a recipe's task.
import type { Task, TaskData } from 'tapbake'
import type { GraphTask } from '../../engine/graph/types.ts'
import { publicRecipe } from '../session/taps.ts'
import { type Build, hasFlag } from './build.ts'

/** False if there is nothing to run, or a plugin has given the task a `run` in place of its function. */
export function needsExecutor(task: Task, own: GraphTask): boolean {
  return task.extra || (task.definition.run === undefined && !hasFlag(own, 'noexec'))
}

export function taskData(build: Build, { id, name, recipe }: GraphTask, setscene: boolean): TaskData {
  return {
    quiet: true,
    bitbake: {
      id,
      name,
      setscene,
      recipe: publicRecipe(recipe),
      variables: (names) => build.session.metadata.data.variables(names, recipe),
      hash: () => build.signer.of(id).unihash,
    },
  }
}
