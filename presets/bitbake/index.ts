import { resolve } from 'node:path'
import { BuildError, type DefineTasksContext, type Preset, parseOptions, type Runner } from 'tapbake'
import * as v from 'valibot'
import { RunnerLog } from './commands/console/runner-log.ts'
import { openMetadata } from './engine/workers/index.ts'
import type { MetadataOptions } from './engine/workers/types.ts'
import { contributionFor, listRecipes } from './plugins/config-targets.ts'
import { type FetchService, serveFetching } from './plugins/fetching/index.ts'
import { blamingMetadata, PLUGIN_NAME, RecipeTasks } from './plugins/plugin.ts'
import { Session } from './plugins/session.ts'
import { MetadataWatch } from './plugins/watching.ts'
import { isReleaseName, RELEASE_CHOICES } from './releases/detect.ts'
import type { BitbakeOptions, BitbakePlugin } from './types.ts'

export type * from './types.ts'

const names = v.array(v.string())
const OPTIONS = v.strictObject({
  buildDir: v.optional(v.string()),
  release: v.optional(v.pipe(v.string(), v.check(isReleaseName, RELEASE_CHOICES))),
  read: v.optional(names),
  postread: v.optional(names),
  assumeProvided: v.optional(names),
  setscene: v.optional(v.picklist(['on', 'off', 'skip', 'only'])),
  deps: v.optional(v.record(v.string(), names)),
})

/** Makes the recipes of a BitBake build directory available as tasks: `app`, `app:do_compile`, `mc:name:app`. */
export function bitbake(options: BitbakeOptions = {}): Preset {
  parseOptions(PLUGIN_NAME, OPTIONS, options)
  let current: { session: Session; log: RunnerLog } | undefined
  let fetching: FetchService | undefined

  async function open(runner: Runner, { run }: DefineTasksContext): Promise<Session> {
    const log = new RunnerLog(runner)
    const watcher = runner.findPlugin('watch')
    const watch = watcher && new MetadataWatch(watcher, runner.rootDir)
    const metadataOptions: MetadataOptions = {
      cwd: resolve(runner.rootDir, options.buildDir ?? ''),
      env: runner.env,
      release: options.release,
      prefiles: options.read?.map((file) => resolve(runner.rootDir, file)),
      postfiles: options.postread?.map((file) => resolve(runner.rootDir, file)),
      onLog: log.write,
      signal: run.signal,
      onSources: watch?.add,
      onRequests(requests) {
        fetching = serveFetching(requests, runner.findPlugin('fetcher'))
      },
    }
    const session = new Session({
      metadata: await openMetadata(metadataOptions),
      metadataOptions,
      signal: run.signal,
      onProgress: (label, done, total) => runner.emit({ type: 'progress', label, done, total }),
    })
    current = { session, log }
    await watch?.addConfiguration(session.metadata)
    return session
  }

  function apply(runner: Runner): void {
    const recipeTasks = new RecipeTasks(runner)
    // Late, so that the tasks of other plugins are not taken for recipes.
    runner.hooks.defineTasks.tapPromise({ name: PLUGIN_NAME, stage: 50 }, (context) =>
      blamingMetadata(async () => {
        const isListing = context.targets.length === 0 && context.options.graphOnly
        const wanted = context.unresolved(isListing ? [...context.tasks.keys()] : context.targets)
        if (wanted.length === 0 && context.targets.length > 0) return
        const session = await open(runner, context)
        if (context.targets.length === 0 && !isListing) {
          wanted.push(...(await session.defaultTargets()))
          context.targets.push(...wanted)
        }
        if (wanted.length > 0) await recipeTasks.add(context, await contributionFor(session, context, wanted, options))
        if (isListing) await listRecipes(session, context, wanted)
      }),
    )
    runner.hooks.runEnd.tapPromise({ name: PLUGIN_NAME, stage: 200 }, async ({ result }) => {
      if (!current) return
      const { session, log } = current
      current = undefined
      await fetching?.close()
      await session.close().finally(() => session.metadata.close())
      if (log.errors > 0 && result.status === 'succeeded')
        throw new BuildError('The metadata reported errors, shown above.')
    })
  }

  const plugin: BitbakePlugin = {
    name: PLUGIN_NAME,
    apply,
    async variables(names, multiconfig) {
      if (!current) throw new Error('variables can be read only during a run that has recipe tasks')
      return current.session.metadata.data.variables(names, multiconfig)
    },
  }
  // The monitor watches nothing unless BB_DISKMON_DIRS is set.
  return { name: PLUGIN_NAME, presets: ['standard'], plugins: [['disk-monitor', { watch: [] }], plugin] }
}

export default bitbake
