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
import type { ExecutorOptions, RecipeTask, TaskCommand, TaskExecutor, TaskObserver, TaskOutcome } from './types.ts'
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
    this.#fakerootHosts = new FakerootHosts(metadata, options.metadataOptions)
    this.#remote = new RemoteTasks(metadata, options)
  }

  async run(task: RecipeTask, observer: TaskObserver): Promise<TaskOutcome> {
    const { recipe } = task
    this.#workers ??= new Workers(this.metadata.requests, this.options.metadataOptions.onLog)
    const workers = this.#workers
    const level = task.quietErrors ? LOG_LEVEL.warning : LOG_LEVEL.error
    try {
      const order = this.#orderFor(task)
      const runOn = (hosts: HostChooser) => hosts.use(recipe.id, (host) => workers.run(host, order, task, observer))
      if (!order.fakeroot) return (await runOn(this.#hosts)).outcome
      const { hosts, stopServer } = await this.#fakerootHosts.sessionFor(recipe.mc)
      const { outcome, fakerootEnv } = await runOn(hosts)
      await stopServer(fakerootEnv)
      const trouble = !outcome.ok && (await this.#fakerootHosts.troubleOf(recipe))
      if (trouble) observer.onLog({ level, message: trouble })
      return outcome
    } catch (error) {
      if (!wasLogged(error)) observer.onLog({ level, message: messageOf(error) })
      return { ok: false, logFile: undefined, errorPrinted: true, selfStamp: false }
    }
  }

  #orderFor({ recipe, name, signing, quietErrors = false }: RecipeTask): TaskOrder {
    const { variables, verbose = false, metadataOptions } = this.options
    const fakeroot = recipe.tasks[name]?.fakeroot !== undefined
    return {
      ticket: ++lastTicket,
      recipe: recipeRef(recipe),
      parseKey: `${this.#build}:${recipe.id}`,
      name,
      signing,
      planned: plannedDependencies(recipe, [name]),
      variables,
      fakeroot,
      quietErrors,
      verbose,
      logLevel: metadataOptions.logLevel ?? LOG_LEVEL.note,
    }
  }

  command(task: RecipeTask): Promise<TaskCommand> {
    return this.#remote.command(task)
  }

  kill(signal: NodeJS.Signals): void {
    this.#workers?.kill(signal)
  }

  async close(): Promise<void> {
    await this.#workers?.close()
    await this.#fakerootHosts.close()
    this.#remote.close()
  }
}
