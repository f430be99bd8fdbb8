import { MetadataError } from '../../errors.ts'
import { splitWords } from '../language/datastore/values.ts'
import type { RecipeInfo } from '../metadata/recipes/recipe-info.ts'

export const FLAG_OF_NAMESPACE = { build: 'depends', runtime: 'rdepends' } as const

export interface TaskReference {
  readonly name: string
  readonly task: string
}

export interface CrossReference extends TaskReference {
  readonly from: string
  readonly to: string
  /** The entry and where it stands, for messages. */
  readonly origin: string
}

export function withTaskPrefix(task: string): string {
  return task.startsWith('do_') ? task : `do_${task}`
}

function entries(
  recipe: RecipeInfo,
  task: string,
  flag: 'depends' | 'rdepends' | 'mcdepends',
  form: string,
): string[][] {
  const value = recipe.tasks[task][flag]
  if (!value) return []
  return splitWords(value).map((entry) => {
    const parts = entry.split(':')
    if (parts.length === form.split(':').length) return parts
    throw new MetadataError(`${recipe.id}: ${task}[${flag}] holds '${entry}', which is not of the form ${form}`)
  })
}

export function taskReferences(recipe: RecipeInfo, task: string, flag: 'depends' | 'rdepends'): TaskReference[] {
  return entries(recipe, task, flag, 'name:do_task').map(([name, task]) => ({ name, task }))
}

export function crossReferences(recipe: RecipeInfo, task: string): CrossReference[] {
  return entries(recipe, task, 'mcdepends', 'mc:from:to:name:do_task').map((parts) => ({
    from: parts[1],
    to: parts[2],
    name: parts[3],
    task: parts[4],
    origin: `'${parts.join(':')}' in ${task}[mcdepends] of ${recipe.id}`,
  }))
}
