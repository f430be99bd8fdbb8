// The one way in for every command: a runner with the preset and the build directory's config, on open metadata.
import { resolve } from 'node:path'
import {
  createRunner,
  type Plugin,
  type Preset,
  type Runner,
  type RunOptions,
  type RunResult,
  UsageError,
} from 'tapbake'
import { LOG_LEVEL } from '../engine/language/log.ts'
import { buildDirectory } from '../engine/metadata/layers/topdir.ts'
import type { BuildRequest } from '../plugins/build/request.ts'
import { findHub, HUB_NAME, type Hub, ReportedError, type Visit } from '../plugins/hub.ts'
import { makePersistentFolder } from '../plugins/session/persistent-folder.ts'
import type { Session } from '../plugins/session/session.ts'
import { findConfigFile, type Place } from './config-file.ts'

export interface RunnerRequest extends Visit, Place {
  /** The command's own, such as its reporter. The config may replace them or turn them off. */
  readonly plugins?: readonly Plugin[]
}

export interface OpenRunner {
  readonly runner: Runner
  readonly session: Session
  /** A request with the options that the config gives the preset. `build` adds them by itself. */
  withOptions(request: BuildRequest): BuildRequest
  /** Resolves when tasks fail too. One build at a time. */
  build(request: BuildRequest, options?: RunOptions): Promise<RunResult>
  close(): Promise<void>
}

export async function openRunner(request: RunnerRequest): Promise<OpenRunner> {
  const { env, log } = request
  const cwd = resolve(request.cwd)
  const { runner, hub } = await makeRunner({ ...request, cwd })
  const { buildDir } = hub.options
  if (buildDir !== undefined && resolve(runner.rootDir, buildDir) !== runner.rootDir) {
    log.write({
      level: LOG_LEVEL.warning,
      message: `The config's buildDir does not apply: this command builds in ${runner.rootDir}`,
    })
  }
  // The runner's environment has more on its PATH, which would reach hashes.
  const session = await hub.open({ ...request, metadata: { cwd, env, ...request.metadata } }).catch(async (error) => {
    await hub.close()
    throw error
  })
  await makePersistentFolder(session.metadata)

  async function build(wanted: BuildRequest, options: RunOptions = {}): Promise<RunResult> {
    hub.request = hub.withOptions(wanted)
    try {
      // The request replaces the target, and bitbake.lock keeps other runs out.
      return await runner.run([HUB_NAME], { keepGoing: wanted.keepGoing, ...options, lock: false })
    } catch (error) {
      throw error instanceof ReportedError ? error.cause : error
    } finally {
      hub.request = undefined
    }
  }
  return { runner, session, build, withOptions: (wanted) => hub.withOptions(wanted), close: () => hub.close() }
}

async function makeRunner(request: RunnerRequest): Promise<{ runner: Runner; hub: Hub }> {
  const { cwd, env, plugins = [] } = request
  const configFile = findConfigFile(request)
  const command: Preset = {
    name: 'bitbake-command',
    presets: [HUB_NAME],
    plugins: [['reporter', false], ...plugins],
    stateDir: 'cache/tapbake',
  }
  const rootDir = buildDirectory(cwd, env.BBPATH)
  const runner = await createRunner({
    cwd,
    rootDir,
    env,
    presets: [command],
    ...(configFile ? { configFile } : { config: {} }),
  })
  const hub = findHub(runner)
  if (!hub)
    throw new UsageError(`${configFile} turns off or replaces the plugin "${HUB_NAME}", which this command needs.`)
  return { runner, hub }
}
