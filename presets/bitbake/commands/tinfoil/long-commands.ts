// The commands that a script starts and then follows by their events.
import { existsSync, readdirSync } from 'node:fs'
import { resolve } from 'node:path'
import { withMulticonfig } from '../../engine/graph/targets.ts'
import { MetadataError } from '../../errors.ts'
import { Build } from '../../plugins/build/build.ts'
import { announceTree } from '../../plugins/build/dependency-tree.ts'
import type { BuildRequest } from '../../plugins/build/request.ts'
import { resolveRequest, selectTasks } from '../../plugins/build/selection.ts'
import type { ScriptOutput } from './output.ts'
import type { Workspace } from './workspace.ts'

export interface CommandContext {
  readonly workspace: Workspace
  readonly output: ScriptOutput
  /** Aborts if the script stops the command before it has any task. */
  readonly signal: AbortSignal
}

async function build({ workspace, output, signal }: CommandContext, request: BuildRequest): Promise<void> {
  await workspace.refresh()
  const errorsBefore = output.errors
  const { status, failed } = await workspace.current.build(request, { signal })
  if (failed.length > 0) throw new MetadataError(`The build failed at ${failed.map(({ name }) => name).join(', ')}`)
  if (status !== 'succeeded') throw new MetadataError('The build was stopped')
  if (output.errors > errorsBefore) throw new MetadataError('The build logged errors')
}

function fire({ workspace }: CommandContext, type: string, ...args: unknown[]): Promise<void> {
  return workspace.current.session.metadata.data.fireEvent(type, args)
}

export const LONG_COMMANDS = {
  buildTargets(context: CommandContext, targets: string[], task: string | null): Promise<void> {
    if (targets.length === 0) throw new MetadataError('Nothing to build: name a target')
    return build(context, { targets, task: task ?? undefined })
  },

  buildFile: (context: CommandContext, recipeFile: string, task: string | null): Promise<void> =>
    build(context, { targets: [], recipeFile, task: task ?? undefined }),

  async parseFiles({ workspace }: CommandContext): Promise<void> {
    await workspace.refresh()
    await workspace.recipes()
  },

  async generateDepTreeEvent({ workspace }: CommandContext, targets: string[], task: string | null): Promise<void> {
    await workspace.refresh()
    const { session, withOptions } = workspace.current
    const request = withOptions({ targets, task: task ?? undefined, keepGoing: true })
    await announceTree(session, await selectTasks(session, request, await resolveRequest(session, request, true)))
  },

  /** Without `tasks`, those that a build of each recipe would take. */
  async getTaskSignatures(context: CommandContext, names: string[], tasks: string[] | null): Promise<void> {
    await context.workspace.refresh()
    const { session, withOptions } = context.workspace.current
    const request = withOptions({
      targets: tasks?.length ? names.flatMap((name) => tasks.map((task) => `${name}:${task}`)) : names,
    })
    const selection = await selectTasks(session, request, await resolveRequest(session, request))
    const described = await Build.describe(session, request, selection)
    await described.sign()
    const { graph, signer } = described
    const recipes = new Set(graph.targets.map(({ recipe }) => recipe))
    const wanted = tasks?.length ? graph.targets : graph.tasks.filter(({ recipe }) => recipes.has(recipe))
    const rows = wanted.map(({ id, recipe, name }) => [
      withMulticonfig(recipe.mc, recipe.pn),
      name,
      signer.of(id).unihash,
    ])
    await signer.close()
    await fire(context, 'bb.event.GetTaskSignatureResult', rows)
  },

  findSigInfo: (
    { workspace }: CommandContext,
    name: string,
    task: string | null,
    hashes: string[] | null,
  ): Promise<void> =>
    workspace.current.session.metadata.hosts.primary.run('scripts.findSignatures', [name, task, hashes]),

  /** The names that hold `text`, in a folder of each layer and below it. */
  async findFilesMatchingInDir(context: CommandContext, text: string, folder: string): Promise<void> {
    const { data, topdir } = context.workspace.current.session.metadata
    const { BBPATH = '' } = await data.variables(['BBPATH'])
    const names = BBPATH.split(':')
      .map((root) => resolve(topdir, root, folder))
      .filter((path) => existsSync(path))
      .flatMap((path) => readdirSync(path, { recursive: true, withFileTypes: true }))
      .filter((entry) => !entry.isDirectory() && entry.name.includes(text))
      .map(({ name }) => name)
    if (names.length > 0) await fire(context, 'bb.event.FilesMatchingFound', text, names)
  },

  /** An echo for trying out an event loop. Its answer is fixed, and OE-Core's tests know it. */
  testCookerCommandEvent: (context: CommandContext, pattern: string): Promise<void> =>
    fire(context, 'bb.event.FilesMatchingFound', pattern, ['A', 'B']),
}
