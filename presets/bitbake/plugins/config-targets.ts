import { type DefineTasksContext, didYouMean, UsageError } from 'tapbake'
import { providedNames } from '../engine/graph/catalogue.ts'
import { parseTarget } from '../engine/graph/targets.ts'
import { taskReferences } from '../engine/graph/task-flags.ts'
import { taskLabel } from '../engine/graph/task-graph.ts'
import type { GraphTask } from '../engine/graph/types.ts'
import { splitWords } from '../engine/language/datastore/values.ts'
import type { BitbakeOptions } from '../types.ts'
import { Build } from './build.ts'
import { taskNames } from './definitions.ts'
import type { Contribution } from './plugin.ts'
import { NATIVE_PROVIDER } from './provider-messages.ts'
import type { BuildRequest } from './request.ts'
import { defaultTask, resolveRequest, type Selection, selectTasks } from './selection.ts'
import type { Session } from './session.ts'

/** In a config, a name that is neither a task nor a recipe is a mistake in usage, whichever was meant. */
async function checkNames(
  session: Session,
  context: DefineTasksContext,
  wanted: readonly string[],
  options: BitbakeOptions,
): Promise<void> {
  const recipes = await session.recipes()
  const provided = new Set(recipes.flatMap(providedNames))
  const { ASSUME_PROVIDED } = await session.metadata.data.variables(['ASSUME_PROVIDED'])
  const special = ['world', 'universe', ...splitWords(ASSUME_PROVIDED), ...(options.assumeProvided ?? [])]
  for (const text of wanted) {
    const { name, task } = parseTarget(text, '')
    if (task.endsWith('-')) throw new UsageError(`"${text}": only the bitbake command takes a task that ends in "-".`)
    if (provided.has(name) || special.includes(name)) continue
    throw new UsageError(
      `"${name}" is neither a task nor a recipe.${didYouMean(name, [...context.tasks.keys(), ...provided])}`,
    )
  }
  for (const label of Object.keys(options.deps ?? {})) {
    const { mc, name, task } = parseTarget(label, '')
    if (recipes.some((recipe) => recipe.mc === mc && recipe.pn === name && (recipe.skipped || task in recipe.tasks)))
      continue
    throw new UsageError(
      `Preset "bitbake": options.deps: "${label}" is not a task of a recipe, as "app:do_compile" would be.`,
    )
  }
}

/** From the preset's `deps` option and from `tapbake:NAME` in `[depends]`. */
function findNativeDeps({ graph }: Selection, { deps = {} }: BitbakeOptions): Map<GraphTask, string[]> {
  const entries = graph.tasks.map((task): [GraphTask, string[]] => {
    const inFlag = taskReferences(task.recipe, task.name, 'depends').filter(({ name }) => name === NATIVE_PROVIDER)
    return [task, [...(deps[taskLabel(task)] ?? []), ...inFlag.map((reference) => reference.task)]]
  })
  return new Map(entries.filter(([, names]) => names.length > 0))
}

/**
 * Takes every name that the config does not define for a BitBake target, and makes it stand for its tasks.
 * Recipes may need native tasks, which may need further recipes.
 */
export async function contributionFor(
  session: Session,
  context: DefineTasksContext,
  wanted: readonly string[],
  options: BitbakeOptions,
): Promise<Contribution> {
  await checkNames(session, context, wanted, options)
  const request: BuildRequest = {
    targets: wanted,
    assumeProvided: [...(options.assumeProvided ?? []), NATIVE_PROVIDER],
    setscene: context.options.force ? 'off' : options.setscene,
    keepGoing: context.options.keepGoing,
  }
  const selection = await selectTasks(session, request, await resolveRequest(session, request))
  const nativeDeps = findNativeDeps(selection, options)
  const needed = [...nativeDeps.values()].flat()
  const unknown = needed.find((name) => !context.tasks.has(name))
  if (unknown) throw new UsageError(`A recipe task waits for the task "${unknown}", which the config does not define.`)
  const further = context.unresolved(needed).filter((name) => !wanted.includes(name))
  if (further.length > 0) return contributionFor(session, context, [...wanted, ...further], options)

  const names = taskNames(selection.graph)
  const byId = new Map([...names].map(([{ id }, name]) => [id, name]))
  const defined = new Set(names.values())
  for (const text of wanted.filter((name) => !defined.has(name))) {
    const targets = selection.resolution.targets.filter(({ source }) => source === text)
    context.alias(
      text,
      targets.flatMap(({ recipe, task }) => byId.get(`${recipe.id}:${task}`) ?? []),
    )
  }
  const build = context.options.graphOnly
    ? await Build.describe(session, request, selection)
    : await Build.start(session, request, selection)
  return { build, names, nativeDeps }
}

/** For `--list`: one entry for each recipe, since all their tasks would be too many to read. */
export async function listRecipes(
  session: Session,
  context: DefineTasksContext,
  taken: readonly string[],
): Promise<void> {
  const task = await defaultTask(session, {})
  const recipes = (await session.recipes()).filter(({ mc, skipped }) => mc === '' && skipped === undefined)
  for (const pn of new Set(recipes.map((recipe) => recipe.pn))) {
    if (!context.tasks.has(pn) && !taken.includes(pn)) context.add(pn, { description: `Recipe: runs ${pn}:${task}` })
  }
}
