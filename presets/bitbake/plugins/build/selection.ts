// From a request to the recipes and tasks that it needs.
import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { prefixPattern } from '../../engine/graph/catalogue.ts'
import { describeClashes } from '../../engine/graph/clashes.ts'
import type { Resolution } from '../../engine/graph/resolver.ts'
import { unknownMulticonfig, withMulticonfig } from '../../engine/graph/targets.ts'
import { withTaskPrefix } from '../../engine/graph/task-flags.ts'
import { buildTaskGraph } from '../../engine/graph/task-graph.ts'
import type { TaskGraph } from '../../engine/graph/types.ts'
import { splitWords } from '../../engine/language/datastore/values.ts'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import { type RecipeInfo, splitRecipeId } from '../../engine/metadata/recipes/recipe-info.ts'
import { resolveTargets } from '../../engine/workers/resolution.ts'
import { findOutdatedRecipes } from '../../engine/workers/signing/base-hash-cache.ts'
import { MetadataError } from '../../errors.ts'
import { providerListener } from '../session/provider-messages.ts'
import { announceRelease } from '../session/release-notice.ts'
import type { Session } from '../session/session.ts'
import { type BuildRequest, NATIVE_PROVIDER } from './request.ts'

/** What a request comes to. */
export interface Selection {
  readonly resolution: Resolution
  readonly graph: TaskGraph
}

export async function defaultTask({ metadata }: Session, request: Pick<BuildRequest, 'task'>): Promise<string> {
  return withTaskPrefix(request.task || (await metadata.data.variables(['BB_DEFAULT_TASK'])).BB_DEFAULT_TASK || 'build')
}

/** Finds and parses the recipe of `-b`: `[mc:NAME:][virtual:VARIANT:]` and a path, or a pattern for one. */
export async function findRecipeFile(session: Session, text: string): Promise<RecipeInfo> {
  const { metadata } = session
  const { mc, variant, file: pattern } = splitRecipeId(text)
  if (!metadata.multiconfigs.includes(mc)) throw unknownMulticonfig(mc, `-b ${text}`)
  let file = resolve(session.options.metadataOptions.cwd, pattern)
  if (!pattern.endsWith('.bb') || !existsSync(file)) {
    const expression = prefixPattern(`.*(?:${pattern})`, '-b')
    const matches = (await metadata.recipes.files(mc)).recipes.map(({ file }) => file).filter((f) => expression.test(f))
    if (matches.length === 0) throw new MetadataError(`-b: no recipe file matches '${pattern}'`)
    if (matches.length > 1) throw new MetadataError(`-b: several files match '${pattern}':\n  ${matches.join('\n  ')}`)
    file = matches[0]
  }
  const recipe = (await metadata.recipes.parseFile(file, mc)).find((each) => each.variant === variant)
  if (!recipe) throw new MetadataError(`-b: ${file} has no variant '${variant}'`)
  return recipe
}

/** With `inspecting`, missing dependencies are errors in the log but leave their recipes in place. */
export async function resolveRequest(session: Session, request: BuildRequest, inspecting = false): Promise<Resolution> {
  const { metadata, events } = session
  announceRelease(session, inspecting)
  const task = await defaultTask(session, request)
  let targets = [...request.targets, ...(request.alsoNeeded ?? [])]
  let recipes: readonly RecipeInfo[]
  if (request.recipeFile === undefined) {
    recipes = await session.recipes()
  } else {
    await session.claim()
    await events.refresh()
    session.log(LOG_LEVEL.warning, 'With -b only this recipe is built: whatever it depends on has to be there already')
    const recipe = await findRecipeFile(session, request.recipeFile)
    if (recipe.skipped !== undefined) throw new MetadataError(`${recipe.id} was skipped: ${recipe.skipped}`)
    recipes = [recipe]
    targets = [withMulticonfig(recipe.mc, recipe.pn)]
  }
  if (!inspecting) {
    await events.fire('bb.event.BuildInit', () => [
      targets.map((text) => (text.includes(':') ? text : `${text}:${task}`)),
    ])
  }

  await events.fire('bb.event.TreeDataPreparationStarted', () => [])
  const resolution = await session.times.measure('choosing providers', () =>
    resolveTargets(metadata, {
      recipes,
      targets,
      defaultTask: task,
      assumeProvided: [...(request.assumeProvided ?? []), NATIVE_PROVIDER],
      alone: request.recipeFile !== undefined,
      keepGoing: request.keepGoing ?? false,
      tolerateMissing: inspecting,
      choose: session.options.taps.chooseProvider,
      // `universe` is expected to hold much that cannot be built.
      listener: providerListener(session, targets.includes('universe') ? LOG_LEVEL.warning : LOG_LEVEL.error),
    }),
  )
  await events.fire('bb.event.TreeDataPreparationCompleted', () => [resolution.targets.length])
  return resolution
}

export async function selectTasks(session: Session, request: BuildRequest, resolution: Resolution): Promise<Selection> {
  const rules = session.metadata.release.build
  const runAll = (request.runAll ?? []).map(withTaskPrefix)
  const runOnly = (request.runOnly ?? []).map(withTaskPrefix)
  const graph = await session.times.measure('linking tasks', () =>
    buildTaskGraph(resolution, { runAll, runOnly }, rules),
  )

  const variable = rules.multiProviderVariable
  const allowed = splitWords((await session.metadata.data.variables([variable]))[variable])
  const level = request.targets.includes('universe') ? LOG_LEVEL.verbnote : LOG_LEVEL.error
  for (const clash of describeClashes(graph, allowed, variable)) session.log(level, clash)
  return { resolution, graph }
}

/** The tasks of a build. A recipe that no longer gives its cached summary is parsed again, and they are chosen anew. */
export async function selectForBuild(session: Session, request: BuildRequest): Promise<Selection> {
  const parsedAgain = new Set<string>()
  while (true) {
    const selection = await selectTasks(session, request, await resolveRequest(session, request))
    const outdated = await session.times.measure('checking cached recipes', () =>
      findOutdatedRecipes(session.metadata, {
        tasks: selection.graph.tasks,
        onProgress: (done, total) => session.options.onProgress('Computing signatures', done, total),
      }),
    )
    // A recipe may differ at every parse.
    const ids = outdated.map(({ id }) => id).filter((id) => !parsedAgain.has(id))
    if (ids.length === 0) return selection
    for (const id of ids) {
      parsedAgain.add(id)
      session.log(LOG_LEVEL.note, `Parsing ${id} again, since it differs from its cached summary`)
    }
    session.forgetRecipes()
  }
}
