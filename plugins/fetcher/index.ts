// The fetcher plugin: downloads sources, checks them and puts them in place.
import { join, resolve } from 'node:path'
import { AsyncSeriesBailHook, HookMap } from 'tapable'
import { type ExecuteTaskContext, parseOptions, type Run, type Runner } from 'tapbake'
import type { HashInputs } from 'tapbake/plugins/signature'
import { checkEntry, entriesOf, systemOf } from './entries.ts'
import type { Job, Services } from './job.ts'
import { network } from './network/index.ts'
import { fetchKeySchema, optionsSchema } from './options.ts'
import type { TaskFetching } from './tasks.ts'
import type { FetcherOptions, FetcherPlugin, FetchOptions, Mirror, Source } from './types.ts'

export { type FetchAttempt, FetchError, type FetchErrorKind } from './errors.ts'
export { network } from './network/index.ts'
export type * from './network/types.ts'
export { revisionStore } from './revisions.ts'
export type * from './types.ts'

const NAME = 'fetcher'

type Operations = typeof import('./operations.ts')

/** Gives the options that name files their meaning in the project. */
function locate(options: FetcherOptions, runner: Runner): FetchOptions {
  const inProject = (place: string): string =>
    /^[a-z][\w+.-]*:/i.test(place) ? place : resolve(runner.rootDir, place) + (place.endsWith('/') ? '/' : '')
  const mirrors = (list?: readonly Mirror[]): Mirror[] | undefined =>
    list?.map((mirror) => (typeof mirror === 'string' ? inProject(mirror) : { ...mirror, to: inProject(mirror.to) }))
  return {
    ...options,
    env: runner.env,
    downloadDir: resolve(runner.rootDir, options.downloadDir ?? join(runner.stateDir, 'downloads')),
    caFile: options.caFile && resolve(runner.rootDir, options.caFile),
    premirrors: mirrors(options.premirrors),
    mirrors: mirrors(options.mirrors),
  }
}

/** Downloads, verifies and unpacks the sources that a task lists under `fetch`, and does the same for other plugins. */
export function fetcher(options?: FetcherOptions): FetcherPlugin {
  const settings: FetcherOptions = parseOptions(NAME, optionsSchema, options)
  const hooks: FetcherPlugin['hooks'] = { scheme: new HookMap(() => new AsyncSeriesBailHook(['context'])) }
  const services: Services = { addedScheme: async (name, url) => hooks.scheme.get(name)?.promise({ url }) }
  let defaults = (): FetchOptions => settings

  async function perform<T>(
    source: Source,
    overrides: FetchOptions | undefined,
    act: (operations: Operations, job: Job) => Promise<T>,
  ): Promise<T> {
    const operations = await import('./operations.ts')
    return act(operations, new operations.Job(source, { ...defaults(), ...overrides }, services))
  }

  function apply(runner: Runner): void {
    defaults = () => locate(settings, runner)
    services.guard = (pid) => runner.guardProcessGroup(pid)
    runner.defineTaskKeys({ fetch: fetchKeySchema })

    let run: Run
    let started: Promise<TaskFetching> | undefined
    const fetching = (): Promise<TaskFetching> =>
      (started ??= Promise.all([import('./tasks.ts'), import('./job.ts')]).then(([{ TaskFetching }, { Job }]) => {
        const makeJob = (source: Source, overrides: FetchOptions): Job =>
          new Job(source, { ...defaults(), ...overrides }, services)
        return new TaskFetching(runner, run, makeJob, settings.parallel ?? 8)
      }))

    runner.hooks.runStart.tap({ name: NAME, stage: -200 }, (context) => {
      run = context.run
      started = undefined
      for (const { name, definition } of run.tasks) {
        if (!definition.fetch) continue
        for (const entry of entriesOf(definition)) if (!hooks.scheme.get(systemOf(entry.url))) checkEntry(name, entry)
      }
    })
    const fetchFor = async (context: ExecuteTaskContext): Promise<undefined> => {
      await (await fetching()).execute(context)
    }
    // Before any executor that takes the task elsewhere.
    runner.hooks.executeTask.tap({ name: NAME, stage: -200 }, (context) =>
      context.task.definition.fetch ? fetchFor(context) : undefined,
    )

    const signature = runner.findPlugin('signature')
    // The key may hold passwords, which must stay out of stamps.
    signature?.ignoreKeys(['fetch'])
    const withSources = async (hashed: HashInputs): Promise<HashInputs> => {
      await (await fetching()).addHashInputs(hashed)
      return hashed
    }
    // Only a task that fetches pays for a promise. The runner awaits it, though tapable's types do not say so.
    signature?.hooks.hashInputs.tap(NAME, (hashed) =>
      hashed.task.definition.fetch ? (withSources(hashed) as never) : hashed,
    )
  }

  return {
    name: NAME,
    apply,
    hooks,
    download: (source, overrides) => perform(source, overrides, ({ download }, job) => download(job)),
    unpack: (source, placement, overrides) => perform(source, overrides, ({ unpack }, job) => unpack(job, placement)),
    isStored: (source, overrides) => perform(source, overrides, ({ isStored }, job) => isStored(job)),
    exists: (source, overrides) => perform(source, overrides, ({ exists }, job) => exists(job)),
    latestRevision: (source, overrides) => perform(source, overrides, ({ latestRevision }, job) => latestRevision(job)),
    submodules: (source, overrides) => perform(source, overrides, ({ submodules }, job) => submodules(job)),
    network: (overrides) => network({ env: defaults().env, caFile: defaults().caFile, ...overrides }),
  }
}

export default fetcher
