// What other plugins get to know of a recipe's task.
import type { TaskData } from 'tapbake'
import type { GraphTask } from '../../engine/graph/types.ts'
import { publicRecipe } from '../session/taps.ts'
import type { Build } from './build.ts'

export function taskData(build: Build, { id, name, recipe }: GraphTask, setscene: boolean): TaskData {
  return {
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
