// A build directory that is open, as the main thread sees it.
import { join } from 'node:path'
import { LOG_LEVEL } from '../language/log.ts'
import { HAS_RECIPE_EDITOR } from '../metadata/edits.ts'
import { definedOnly } from '../python/process.ts'
import { Datastores } from './datastores.ts'
import { serveEditors } from './editors.ts'
import type { BuildDirectory } from './hosts/startup.ts'
import { RecipeParser } from './recipe-parser.ts'
import { RequestSocket } from './requests.ts'
import { HostPool } from './threads/pool.ts'
import type { MetadataOptions, RequestServer } from './types.ts'

/** Faults in the layers reject with a `MetadataError`, whose message is ready to print. */
export interface Metadata extends BuildDirectory {
  readonly hosts: HostPool
  readonly data: Datastores
  readonly recipes: RecipeParser
  readonly requests: RequestServer
  readonly onSources: MetadataOptions['onSources']
  /** With these as its option, another `Metadata` has the same configuration without asking an editor. */
  readonly configEdits: NonNullable<MetadataOptions['configEdits']>
  /** Forgets what the last build did to its copy of the configuration, and which recipe files there were. */
  reset(): Promise<void>
  close(): Promise<void>
}

/** Starts a host and reads the build directory's configuration. The result must be closed. */
export async function openMetadata(options: MetadataOptions): Promise<Metadata> {
  const hosts = new HostPool(options)
  const requests =
    options.requests ??
    new RequestSocket(join(hosts.folder, 'requests'), (message) => options.onLog({ level: LOG_LEVEL.error, message }))
  const close = async (): Promise<void> => {
    if (requests !== options.requests) (requests as RequestSocket).close()
    await hosts.close()
  }

  options.onRequests?.(requests)
  const configEdits = serveEditors(requests, options)
  const directory = await readConfiguration(hosts, options, requests.address).catch(async (error) => {
    if (options.onSources)
      options.onSources({ files: await hosts.primary.run('metadata.filesSeen', undefined).catch(() => []) })
    await close()
    throw error
  })

  const data = new Datastores(hosts.primary)
  const recipes = new RecipeParser(directory, hosts, data, options)
  const reset = async (): Promise<void> => {
    recipes.forgetFiles()
    for (const host of await hosts.started()) await host.run('metadata.refresh', true)
  }
  return { ...directory, hosts, data, recipes, requests, onSources: options.onSources, configEdits, reset, close }
}

function readConfiguration(
  hosts: HostPool,
  options: MetadataOptions,
  requestsAddress: string,
): Promise<BuildDirectory> {
  const { cwd, prefiles = [], postfiles = [], variables = {}, release } = options
  const { tracking = false, logLevel = LOG_LEVEL.note, afterConfiguration = [] } = options
  const source = {
    cwd,
    env: definedOnly(options.env),
    prefiles,
    postfiles,
    variables: options.editRecipe ? { ...variables, [HAS_RECIPE_EDITOR]: '1' } : variables,
    edits: options.configEdits,
    hasEditor: options.editConfig !== undefined,
  }
  return hosts.primary.start({
    kind: 'fresh',
    source,
    release,
    tracking,
    logLevel,
    requestsAddress,
    afterConfiguration,
  })
}
