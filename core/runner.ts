// The runner: applies a config's plugins, and makes runs.
import { availableParallelism } from 'node:os'
import { resolve } from 'node:path'
import { loadProject, type Project } from './config/project.ts'
import { ConfigResolver, type Origin } from './config/resolve.ts'
import { jobsSchema, TaskKeys } from './config/schema.ts'
import { isBuildError, PluginError, UsageError } from './errors.ts'
import { createHooks, guardOwnHooks, type HookOwner } from './hooks.ts'
import { ProcessRunner } from './process/process-runner.ts'
import { uncaptured } from './run/console-capture.ts'
import { runnerEnvironment } from './run/environment.ts'
import type { RunHost } from './run/host.ts'
import { CoreRun } from './run/run.ts'
import type { TaskSource } from './run/task-table.ts'
import { settled } from './support/unsettled.ts'
import { validate } from './support/validate.ts'
import type { RunnerOptions } from './types/config.ts'
import type { RunnerEvent } from './types/events.ts'
import type { Flags } from './types/flags.ts'
import type { RunOptions, RunResult } from './types/run.ts'
import type { Plugin, ResolvedConfig, Runner } from './types/runner.ts'
import type { Command, Task } from './types/task.ts'

const SLOW_PLUGIN_MS = 30_000

/** Loads the config and applies its plugins. */
export async function createRunner(options: RunnerOptions = {}): Promise<Runner> {
  return CoreRunner.create(await loadProject(options), options)
}

export class CoreRunner implements RunHost {
  private readonly hookOwner: HookOwner = {
    currentPlugin: () => this.applying,
    expectSoon: (plugin, hook) => this.expectSoon(plugin, hook),
    onIsolatedError: (error) => (this.current ? this.current.fail(error) : this.setupErrors.push(error)),
  }
  readonly hooks = createHooks(this.hookOwner)
  readonly rootDir: string
  readonly stateDir: string
  readonly env: Command['env']
  readonly processes = new ProcessRunner()
  readonly taskKeys = new TaskKeys()
  config: ResolvedConfig
  private jobLimit: number | undefined
  private applying: string | undefined
  private current: CoreRun | undefined
  private readonly setupErrors: Error[] = []
  private muted = false
  /** Events from before every plugin was applied wait here, so that a reporter listed late misses none. */
  private early: RunnerEvent[] | undefined = []

  static async create({ resolver, origin, configFile }: Project, { env, flags }: RunnerOptions): Promise<CoreRunner> {
    const runner = new CoreRunner(resolver, origin, configFile, flags ?? {}, env ?? process.env)
    await runner.setUp()
    return runner
  }

  private constructor(
    readonly resolver: ConfigResolver,
    private readonly origin: Origin,
    readonly configFile: string | undefined,
    readonly flags: Flags,
    env: Command['env'],
  ) {
    const { stateDir = '.tapbake', ...settings } = resolver.settings
    this.rootDir = origin.folder
    this.stateDir = resolve(this.rootDir, stateDir)
    this.env = runnerEnvironment(env, this.rootDir)
    const plugins = [...resolver.plugins.values()].map(({ plugin }) => plugin)
    this.config = { ...settings, plugins, tasks: resolver.tasks }
  }

  get jobs(): number {
    this.jobLimit ??= availableParallelism()
    return this.config.jobs ?? this.jobLimit
  }

  set jobs(jobs: number) {
    this.config.jobs = validate(jobsSchema, jobs, '', ['jobs'])
    this.current?.wake()
  }

  defineTaskKeys(schemas: Parameters<Runner['defineTaskKeys']>[0]): void {
    this.taskKeys.define(schemas, this.applying ?? 'a plugin')
  }

  readonly offerTaskKey: Runner['offerTaskKey'] = (key, schema) =>
    this.taskKeys.offer(key, schema, this.applying ?? 'a plugin')

  findPlugin<Found extends Plugin>(name: string): Found | undefined {
    return this.resolver.plugins.get(name)?.plugin as Found | undefined
  }

  prepareCommand(command: Command): Promise<Command> {
    return this.hooks.prepareCommand.promise(command)
  }

  guardProcessGroup(pid: number): () => void {
    return this.processes.guard(pid)
  }

  emit(event: RunnerEvent): void {
    if (this.early) this.early.push(event)
    else if (!this.muted) uncaptured(this.deliver, event)
  }

  private readonly deliver = (event: RunnerEvent): void => this.hooks.event.call(event)

  info(text: string, task?: Task): void {
    this.emit({ type: 'message', level: 'info', text, task })
  }

  warn(text: string, task?: Task): void {
    this.emit({ type: 'message', level: 'warn', text, task })
  }

  async run(targets: readonly string[] = [], options: RunOptions = {}): Promise<RunResult> {
    if (this.current) throw new UsageError('This runner is already running. Wait for it, or create another.')
    if (!Array.isArray(targets)) throw new UsageError('runner.run takes a list of task names.')
    if (options.jobs !== undefined) validate(jobsSchema, options.jobs, '', ['jobs'])
    this.current = new CoreRun(this, options)
    try {
      if (options.profile) await this.addProfiler()
      const result = await this.current.perform(targets)
      const { followers } = this.current
      if (followers.size === 0 || result.status !== 'succeeded') return result
      this.current = new CoreRun(this, { ...options, force: false }, true)
      return await this.current.perform([...followers])
    } finally {
      this.current = undefined
    }
  }

  /** The targets that these names stand for, or undefined if one is unknown. With no names, every task. Prints nothing. */
  async lookUp(names: readonly string[], signal?: AbortSignal): Promise<readonly Task[] | undefined> {
    const run = new CoreRun(this, { graphOnly: true, signal })
    this.current = run
    this.muted = true
    try {
      return (await run.perform(names)).status === 'succeeded' ? run.targets : undefined
    } catch (error) {
      if (!isBuildError(error) || error.name === 'PluginError') throw error
      return undefined
    } finally {
      this.current = undefined
      this.muted = false
    }
  }

  private async addProfiler(): Promise<void> {
    const added = await this.resolver.addForFlag('profile', 'profile', this.rootDir)
    if (added) await this.apply(added.plugin, added.origin)
  }

  taskSource(): TaskSource {
    const { taskKeys } = this
    const { prefix } = this.origin
    return { tasks: this.config.tasks, prefix, argsKey: taskKeys.args, validate: taskKeys.check.bind(taskKeys) }
  }

  private async setUp(): Promise<void> {
    const applied = new Set<unknown>(this.config.plugins)
    for (const { plugin } of this.resolver.plugins.values()) guardOwnHooks(plugin, this.hookOwner)
    for (const { plugin, origin } of this.resolver.plugins.values()) await this.apply(plugin, origin)
    this.config = await this.hooks.config.promise(this.config)

    const late = new ConfigResolver()
    const added = this.config.plugins.filter((entry) => !applied.has(entry))
    await late.addPlugins(added, { ...this.origin, label: 'the config hook' })
    for (const [name, loaded] of late.plugins) {
      if (this.resolver.plugins.has(name))
        throw new UsageError(`A config tap added "${name}", which is already applied.`)
      this.resolver.plugins.set(name, loaded)
      guardOwnHooks(loaded.plugin, this.hookOwner)
      await this.apply(loaded.plugin, loaded.origin)
    }

    const { tasks, jobs } = this.config
    for (const name in tasks) this.taskKeys.check(name, tasks[name], this.origin.prefix)
    if (jobs !== undefined) validate(jobsSchema, jobs, this.origin.prefix, ['jobs'])
    const early = this.early ?? []
    this.early = undefined
    for (const event of early) this.emit(event)
    if (this.setupErrors[0]) throw this.setupErrors[0]
  }

  private async apply(plugin: Plugin, { prefix }: Origin): Promise<void> {
    this.applying = plugin.name
    const done = this.expectSoon(plugin.name, 'apply')
    try {
      await settled(plugin.apply(this))
    } catch (cause) {
      const error = isBuildError(cause) ? cause : new PluginError({ plugin: plugin.name, hook: 'apply' }, cause)
      error.message = prefix + error.message
      throw error
    } finally {
      this.applying = undefined
      done()
    }
  }

  /** A promise that never settles can be told from a slow one only when nothing else keeps Node busy. */
  private expectSoon(plugin: string, hook: string): () => void {
    const text = `Still waiting for plugin "${plugin}" in ${hook}, whose promise has not settled.`
    const timer = setTimeout(() => (this.early ? console.warn(text) : this.warn(text)), SLOW_PLUGIN_MS).unref()
    return () => clearTimeout(timer)
  }
}
