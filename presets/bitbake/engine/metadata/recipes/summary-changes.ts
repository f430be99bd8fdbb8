// Compares a recipe that is read again with the summary that the build was planned from.
import { isDeepStrictEqual } from 'node:util'
import { MetadataError } from '../../../errors.ts'
import type { Datastore } from '../../language/datastore/types.ts'
import { dependencyNames, splitWords } from '../../language/datastore/values.ts'
import { type RecipeInfo, type RecipeRef, recipeId, type TaskInfo } from './recipe-info.ts'
import { type RecipeSummary, taskInfo } from './summarise.ts'

/** With some or all of the recipe's tasks. */
export type PlannedDependencies = Pick<RecipeInfo, 'depends' | 'tasks'>

const DEPENDENCY_FLAGS = ['depends', 'rdepends', 'mcdepends', 'deptask', 'rdeptask', 'recrdeptask'] as const

export function plannedDependencies(
  { depends, tasks }: PlannedDependencies,
  names: readonly string[],
): PlannedDependencies {
  return {
    depends,
    tasks: Object.fromEntries(names.filter((name) => name in tasks).map((name) => [name, tasks[name]])),
  }
}

function gained(what: string, before: readonly string[], now: readonly string[]): string[] {
  const added = now.filter((name) => !before.includes(name))
  return added.length > 0 ? [`${what} has gained ${added.join(' ')}`] : []
}

function gainsOfTask(task: string, before: TaskInfo, now: TaskInfo): string[] {
  return [
    ...gained(`the list of tasks before ${task}`, before.after, now.after),
    ...DEPENDENCY_FLAGS.flatMap((flag) => gained(`${task}[${flag}]`, splitWords(before[flag]), splitWords(now[flag]))),
  ]
}

/**
 * What these tasks now need built first, and the plan lacks. Much else may change while a build runs, as in BitBake:
 * a kernel's package names, for one, come from a file that its own tasks write.
 */
export function gainedDependencies({ depends, tasks }: PlannedDependencies, data: Datastore): string[] {
  return [
    ...gained('DEPENDS', depends, dependencyNames(data.text('DEPENDS'))),
    ...Object.entries(tasks).flatMap(([task, before]) => gainsOfTask(task, before, taskInfo(data, task))),
  ]
}

export function isSummarisedBy(recipe: RecipeInfo, summary: RecipeSummary): boolean {
  // A later reading repeats the edits, and so has no record of making them.
  const { dialogue, edits, extendedEdits, ...read } = summary
  return Object.entries(read).every(([key, value]) => isDeepStrictEqual(recipe[key as keyof RecipeInfo], value))
}

export function outdatedSummaryError(recipe: RecipeRef, changes: readonly string[]): MetadataError {
  const lines = [
    `${recipeId(recipe)} has changed since it was parsed, so the build was planned wrongly:`,
    ...changes.map((change) => `  ${change}`),
    'It will be parsed again when you repeat the command. If its Python reads a file or a folder, give that to',
    'bb.parse.mark_dependency.',
  ]
  return new MetadataError(lines.join('\n'))
}
