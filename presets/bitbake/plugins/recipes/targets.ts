// Finds the build that a run's targets ask for. Recipes may need native tasks, which may need further recipes.
import { type DefineTasksContext, didYouMean, UsageError } from 'tapbake'
import { providedNames } from '../../engine/graph/catalogue.ts'
import { parseTarget } from '../../engine/graph/targets.ts'
import { taskReferences } from '../../engine/graph/task-flags.ts'
import { taskLabel } from '../../engine/graph/task-graph.ts'
import type { GraphTask } from '../../engine/graph/types.ts'
import { splitWords } from '../../engine/language/datastore/values.ts'
import type { BitbakeOptions } from '../../types.ts'
import { Build } from '../build/build.ts'
import { type BuildRequest, NATIVE_PROVIDER } from '../build/request.ts'
import { defaultTask, resolveRequest, type Selection, selectForBuild, selectTasks } from '../build/selection.ts'
import type { Hub } from '../hub.ts'
import type { Session } from '../session/session.ts'

interface Scope {
  readonly session: Session
  readonly context: DefineTasksContext
  readonly options: BitbakeOptions
}

/** Under `tapbake`, every name that the config does not define is a BitBake target. */
export async function buildForRun(hub: Hub, context: DefineTasksContext): Promise<Build | undefined> {
  const { targets, options } = context
  const isListing = targets.length === 0 && options.graphOnly
  const wanted = context.unresolved(isListing ? [...context.tasks.keys()] : targets)
  if (wanted.length === 0 && targets.length > 0) return undefined
  const scope = { session: await hub.sessionFor(context.run), context, options: hub.options }
  if (targets.length === 0 && !isListing) {
    wanted.push(...(await scope.session.defaultTargets()))
    targets.push(...wanted)
  }
  const request = hub.withOptions({
    targets: wanted,
    keepGoing: options.keepGoing,
    setscene: options.force ? 'off' : undefined,
  })
  await checkNames(scope, wanted)
  const build = wanted.length > 0 ? await startBuild(scope, request, wanted) : undefined
  if (isListing) await listRecipes(scope, wanted)
  return build
}

/** Replaces the run's targets with all that the request leads to, and the native tasks that it names. */
export async function buildForCommand(
  hub: Hub,
  context: DefineTasksContext,
  request: BuildRequest,
): Promise<Build | undefined> {
  const scope = { session: await hub.sessionFor(context.run), context, options: hub.options }
  const namesOnlyRecipes = request.recipeFile !== undefined || request.task !== undefined
  const natives = namesOnlyRecipes ? [] : request.targets.filter((name) => !context.unresolved([name]).includes(name))
  const targets = request.targets.filter((name) => !natives.includes(name))
  const awaited = context.unresolved(natives)
  context.targets.splice(0, Infinity, ...natives)
  await scope.session.claim()
  if (targets.length + awaited.length === 0 && request.recipeFile === undefined) return undefined

  await checkNames(scope, awaited)
  const build = await startBuild(scope, { ...request, targets }, awaited)
  for (const [{ dependents }, name] of build.names) if (dependents.length === 0) context.targets.push(name)
  return build
}

/** Makes each of the `awaited` names stand for its recipe tasks. */
async function startBuild(scope: Scope, asked: BuildRequest, awaited: readonly string[]): Promise<Build> {
  const { session, context } = scope
  // `-c` is for the command's own targets.
  const usualTask = asked.task === undefined ? undefined : await defaultTask(session, {})
  const textOf = (name: string): string => (usualTask && !name.includes(':do_') ? `${name}:${usualTask}` : name)
  const request = { ...asked, alsoNeeded: awaited.map(textOf).filter((text) => !asked.targets.includes(text)) }
  const selection = context.options.graphOnly
    ? await selectTasks(session, request, await resolveRequest(session, request))
    : await selectForBuild(session, request)

  const nativeDeps = request.recipeFile === undefined ? await findNativeDeps(scope, selection) : new Map()
  const needed = [...nativeDeps.values()].flat()
  const unknown = needed.find((name) => !context.tasks.has(name))
  if (unknown) throw new UsageError(`A recipe task waits for the task "${unknown}", which the config does not define.`)
  const further = context.unresolved(needed).filter((name) => !awaited.includes(name))
  await checkNames(scope, further)
  if (further.length > 0) return startBuild(scope, asked, [...awaited, ...further])

  const build = await Build[context.options.graphOnly ? 'describe' : 'start'](session, request, selection)
  build.nativeDeps = nativeDeps
  const defined = new Set(build.names.values())
  for (const name of awaited.filter((each) => !defined.has(each))) {
    const targets = selection.resolution.targets.filter(({ source }) => source === textOf(name))
    const tasks = targets.flatMap(({ recipe, task }) => build.byId.get(`${recipe.id}:${task}`) ?? [])
    context.alias(
      name,
      tasks.map((task) => build.names.get(task) as string),
    )
  }
  return build
}

/** In a config, a name that is neither a task nor a recipe is a mistake in usage, whichever was meant. */
async function checkNames({ session, context, options }: Scope, names: readonly string[]): Promise<void> {
  if (names.length === 0) return
  const provided = new Set((await session.recipes()).flatMap(providedNames))
  const { ASSUME_PROVIDED } = await session.metadata.data.variables(['ASSUME_PROVIDED'])
  const special = ['world', 'universe', ...splitWords(ASSUME_PROVIDED), ...(options.assumeProvided ?? [])]
  for (const text of names) {
    const { name, task } = parseTarget(text, '')
    if (task.endsWith('-')) throw new UsageError(`"${text}": only the bitbake command takes a task that ends in "-".`)
    if (provided.has(name) || special.includes(name)) continue
    throw new UsageError(
      `"${name}" is neither a task nor a recipe.${didYouMean(name, [...context.tasks.keys(), ...provided])}`,
    )
  }
}

/** From the preset's `deps` option and from `tapbake:NAME` in `[depends]`. */
async function findNativeDeps({ session, options }: Scope, { graph }: Selection): Promise<Map<GraphTask, string[]>> {
  const { deps = {} } = options
  const recipes = await session.recipes()
  for (const label of Object.keys(deps)) {
    const { mc, name, task } = parseTarget(label, '')
    if (recipes.some((recipe) => recipe.mc === mc && recipe.pn === name && (recipe.skipped || task in recipe.tasks)))
      continue
    throw new UsageError(
      `Preset "bitbake": options.deps: "${label}" is not a task of a recipe, as "app:do_compile" would be.`,
    )
  }
  const entries = graph.tasks.map((task): [GraphTask, string[]] => {
    const inFlag = taskReferences(task.recipe, task.name, 'depends').filter(({ name }) => name === NATIVE_PROVIDER)
    return [task, [...(deps[taskLabel(task)] ?? []), ...inFlag.map((reference) => reference.task)]]
  })
  return new Map(entries.filter(([, names]) => names.length > 0))
}

/** For `--list`: one entry for each recipe, since all their tasks would be too many to read. */
async function listRecipes({ session, context }: Scope, taken: readonly string[]): Promise<void> {
  const task = await defaultTask(session, {})
  const recipes = (await session.recipes()).filter(({ mc, skipped }) => mc === '' && skipped === undefined)
  for (const pn of new Set(recipes.map((recipe) => recipe.pn))) {
    if (!context.tasks.has(pn) && !taken.includes(pn)) context.add(pn, { description: `Recipe: runs ${pn}:${task}` })
  }
}
