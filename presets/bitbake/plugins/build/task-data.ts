// What other plugins get to know of a recipe's task.
import type { TaskData } from 'tapbake'
import type { GraphTask } from '../../engine/graph/types.ts'
import type { RecipeInfo } from '../../engine/metadata/recipes/recipe-info.ts'
import type { Recipe } from '../../types.ts'
import type { Build } from './build.ts'

export function publicRecipe({ pn, pv, file, variant, mc }: RecipeInfo): Recipe {
  return { name: pn, version: pv, file, variant, multiconfig: mc }
}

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
