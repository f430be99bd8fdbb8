// Runs the tasks of one build: chooses a host for each, and has a worker of that host run it.
import { messageOf } from 'tapbake'
import { wasLogged } from '../../../errors.ts'
import type { TaskOrder } from '../../execution/order.ts'
import { LOG_LEVEL } from '../../language/log.ts'
import { recipeRef } from '../../metadata/recipes/recipe-info.ts'
import { plannedDependencies } from '../../metadata/recipes/summary-changes.ts'
import type { Metadata } from '../metadata.ts'
import { FakerootHosts } from './fakeroot-hosts.ts'
import { HostChooser } from './host-chooser.ts'
import { RemoteTasks } from './remote.ts'
import type {
  ExecutorOptions,
  RecipeTask,
  ShellCommand,
  TaskCommand,
  TaskExecutor,
  TaskObserver,
  TaskOutcome,
} from './types.ts'
import { Workers } from './workers.ts'

// A resident server's hosts outlive one build, so these count through all builds.
let lastTicket = 0
let lastBuild = 0

export class Executor implements TaskExecutor {
  readonly #build = ++lastBuild
  readonly #hosts: HostChooser
  readonly #fakerootHosts: FakerootHosts
  readonly #remote: RemoteTasks
  #workers: Workers | undefined

  constructor(
    private readonly metadata: Metadata,
    private readonly options: ExecutorOptions,
  ) {
    this.#hosts = new HostChooser(metadata)
    this.#fakerootHosts = new FakerootHosts(metadata, options)
    this.#remote = new RemoteTasks(metadata, options)
  }

  async run(task: RecipeTask, observer: TaskObserver): Promise<TaskOutcome> {
    const { recipe } = task
    this.#workers ??= new Workers(this.metadata.requests, this.options.metadataOptions.onLog)
    const workers = this.#workers
    const level = task.quietErrors ? LOG_LEVEL.warning : LOG_LEVEL.error
    try {
      const order = this.#orderFor(task, observer)
      const runOn = (hosts: HostChooser) => hosts.use(recipe.id, (host) => workers.run(host, order, task, observer))
      if (!order.fakeroot) return (await runOn(this.#hosts)).outcome
      const { hosts, root } = await this.#fakerootHosts.of(recipe.mc)
      const { outcome, fakerootEnv } = await runOn(hosts)
      await root.save(`${recipe.id}:${task.name}`, fakerootEnv)
      const trouble = !outcome.ok && (await this.#fakerootHosts.troubleOf(recipe))
      if (trouble) observer.onLog({ level, message: trouble })
      return outcome
    } catch (error) {
      if (!wasLogged(error)) observer.onLog({ level, message: messageOf(error) })
      return { ok: false, logFile: undefined, errorPrinted: true, selfStamp: false }
    }
  }

  #orderFor(task: RecipeTask, observer: TaskObserver): TaskOrder {
    const { recipe, name, signing, fakeroot, environmentChanges, quietErrors = false } = task
    const { variables, verbose = false, metadataOptions } = this.options
    return {
      ticket: ++lastTicket,
      recipe: recipeRef(recipe),
      parseKey: `${this.#build}:${recipe.id}`,
      name,
      signing,
      planned: plannedDependencies(recipe, [name]),
      variables,
      fakeroot,
      environmentChanges,
      preparesCommands: observer.prepareCommand !== undefined,
      quietErrors,
      verbose,
      logLevel: metadataOptions.logLevel ?? LOG_LEVEL.note,
    }
  }

  command(task: RecipeTask, prepare: (command: ShellCommand) => Promise<ShellCommand>): Promise<TaskCommand> {
    return this.#remote.command(task, prepare)
  }

  async close(): Promise<void> {
    await this.#workers?.close()
    await this.#fakerootHosts.close()
    this.#remote.close()
  }
}
