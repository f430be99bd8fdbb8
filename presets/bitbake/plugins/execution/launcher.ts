// Hands tasks to the engine's executor, and passes on what they say.
import type { ExecutionResult, Runner, Task, TaskContext } from 'tapbake'
import type { FakerootPlugin } from 'tapbake/plugins/fakeroot'
import { changesToCarryOver } from '../../engine/execution/environment-changes.ts'
import { providedNames } from '../../engine/graph/catalogue.ts'
import { reachableFrom } from '../../engine/graph/ordering.ts'
import type { GraphTask } from '../../engine/graph/types.ts'
import { LOG_LEVEL, type LogRecord } from '../../engine/language/log.ts'
import { recipeId } from '../../engine/metadata/recipes/recipe-info.ts'
import { createTaskExecutor } from '../../engine/workers/tasks/index.ts'
import type {
  RecipeTask,
  ShellCommand,
  TaskCommand,
  TaskDependency,
  TaskExecutor,
  TaskObserver,
} from '../../engine/workers/tasks/types.ts'
import type { TaskEventFields } from '../../types.ts'
import { type Build, hasFlag, type Report } from '../build/build.ts'
import { PROGRESS_LOGGER } from '../session/records.ts'
import { publicRecipe } from '../session/taps.ts'
import { fakerootOf, openFakedRoot } from './faked-root.ts'
import { followLog } from './log-follower.ts'
import { OutOfMemoryKills } from './memory.ts'

type Surroundings = Pick<TaskContext, 'task' | 'env'>

/** What a running task has told so far. */
interface News {
  /** Its recipe's PF, once known. */
  title: string
  pid?: number
  logFile?: string
  unihash?: string
  /** How many of its messages the log counts as errors. */
  errors: number
}

export function resultOf({ outcome }: Report): ExecutionResult {
  return outcome.ok ? {} : { failure: { kind: 'error', message: 'see the errors above', cause: outcome } }
}

export class TaskLauncher {
  readonly #runner: Runner
  readonly #build: Build
  readonly #executor: TaskExecutor
  readonly #fakeroot: FakerootPlugin
  readonly #errorsOfFailedAttempts = new WeakMap<Task, number>()
  readonly #memory = new OutOfMemoryKills()

  constructor(runner: Runner, build: Build) {
    const { session, settings, request } = build
    const variables = {
      BUILDNAME: settings.text('BUILDNAME'),
      DATE: settings.text('DATE'),
      TIME: settings.text('TIME'),
    }
    this.#runner = runner
    this.#build = build
    this.#fakeroot = fakerootOf(runner)
    this.#executor = createTaskExecutor(session.metadata, {
      metadataOptions: session.options.metadataOptions,
      variables: request.recipeFile === undefined ? variables : { ...variables, BB_LIMITEDDEPS: '1' },
      verbose: request.verbose,
      openFakedRoot: (mc) => openFakedRoot(this.#fakeroot, session.metadata, mc),
    })
  }

  async run(task: GraphTask, setscene: boolean, context: TaskContext): Promise<Report> {
    const order = await this.#order(task, setscene, context)
    const news: News = { title: task.recipe.pn, errors: 0 }
    const announce = (state: string): void =>
      this.#build.session.log(LOG_LEVEL.note, `recipe ${news.title}: task ${order.name}: ${state}`, PROGRESS_LOGGER)
    const { events } = this.#build.session
    const about = (): TaskEventFields => ({
      id: task.id,
      task: order.name,
      recipe: publicRecipe(task.recipe),
      logFile: news.logFile,
    })
    const observer = this.#observer(order, context.task, news)
    const whyKilled = this.#memory.watch()
    let stopFollowing: (() => void) | undefined
    const outcome = await this.#executor.run(order, {
      ...observer,
      isInterrupted: () => context.signal.aborted,
      onProcessGroup: (pid) => context.adoptProcessGroup(pid, { endOnFailure: true, guard: false }),
      prepareCommand: this.#hasTapFor(context.task) ? (command) => this.#prepare(command, context.task) : undefined,
      onStart({ pf, pid, logFile }) {
        news.pid = pid
        news.logFile = logFile
        news.title = pf
        context.useLogFile(logFile)
        stopFollowing = followLog(logFile, context.write)
        announce('Started')
        events.tell(() => ({ type: 'bb.build.TaskStarted', ...about(), pid }))
      },
      onProgress(percent, rate) {
        context.progress(percent < 0 ? { text: rate } : { done: percent, total: 100, text: rate })
        events.tell(() => ({ type: 'bb.build.TaskProgress', ...about(), percent, rate }))
      },
    })
    stopFollowing?.()
    const cause = !outcome.ok && !context.signal.aborted && whyKilled(outcome.wasKilled === true)
    if (cause) observer.onLog({ level: setscene ? LOG_LEVEL.warning : LOG_LEVEL.error, message: cause })
    if (!outcome.ok && !setscene) this.#noteFailure(context.task, news)
    announce(outcome.ok ? 'Succeeded' : 'Failed')
    const failed = setscene ? 'bb.build.TaskFailedSilent' : 'bb.build.TaskFailed'
    events.tell(() => ({ type: outcome.ok ? 'bb.build.TaskSucceeded' : failed, ...about(), logFile: outcome.logFile }))
    return { outcome, unihash: news.unihash }
  }

  /** The task as a command for another machine. `collect` gives its report once the command has ended. */
  async command(own: GraphTask, context: Surroundings): Promise<{ command: TaskCommand; collect(): Report }> {
    const { task } = context
    const order = await this.#order(own, false, context)
    const command = await this.#executor.command(order, (whole) => this.#prepare(whole, task))
    const collect = (): Report => {
      const news: News = { title: own.recipe.pn, errors: 0 }
      const outcome = command.collect(this.#observer(order, task, news))
      if (!outcome.ok) this.#noteFailure(task, news)
      return { outcome, unihash: news.unihash }
    }
    return { command, collect }
  }

  /** For a task that has succeeded in the end: what its failed attempts logged must not fail the build. */
  forgive(task: Task): void {
    this.#build.session.options.log.errors -= this.#errorsOfFailedAttempts.get(task) ?? 0
  }

  close(): Promise<void> {
    return this.#executor.close()
  }

  #noteFailure(task: Task, { errors }: News): void {
    this.#errorsOfFailedAttempts.set(task, (this.#errorsOfFailedAttempts.get(task) ?? 0) + errors)
  }

  /** Asking costs each shell function two round trips, so the built-in taps tell when they would change nothing. */
  #hasTapFor(task: Task): boolean {
    const taps = this.#runner.hooks.prepareCommand.taps as { concernsWorker?(task: Task): boolean }[]
    return taps.some((tap) => tap.concernsWorker?.(task) ?? true)
  }

  #prepare(command: ShellCommand, task: Task): Promise<ShellCommand> {
    return this.#runner.prepareCommand({ ...command, task, definition: task.definition, inWorker: true })
  }

  /** The runner's own environment stays out: the metadata says what a task inherits. */
  #surroundings(
    own: GraphTask,
    setscene: boolean,
    { task, env }: Surroundings,
  ): Pick<RecipeTask, 'fakeroot' | 'environmentChanges'> {
    const wanted = setscene
      ? hasFlag({ ...own, name: `${own.name}_setscene` }, 'fakeroot')
      : (task.definition.fakeroot ?? hasFlag(own, 'fakeroot'))
    const entered = this.#fakeroot.enter(Boolean(wanted), typeof wanted === 'object' ? wanted : {})
    const ofPlugin = Object.fromEntries(Object.entries(entered).map(([name, value]) => [name, value ?? null]))
    // A key of `env` counts even where the runner has the same value.
    const ownKeys = Object.fromEntries(Object.keys(task.definition.env ?? {}).map((name) => [name, env[name] ?? null]))
    return {
      fakeroot: Boolean(wanted),
      environmentChanges: { ...ofPlugin, ...ownKeys, ...changesToCarryOver(this.#runner.env, env) },
    }
  }

  #observer({ name }: RecipeTask, task: Task, news: News): TaskObserver {
    const { session, request } = this.#build
    return {
      onLog({ level, message, logger }: LogRecord) {
        const { log } = session.options
        const record = { level, message, logger, origin: { task, title: `${news.title} ${name}`, pid: news.pid } }
        const errorsBefore = log.errors
        if (level === LOG_LEVEL.note && !request.verbose) log.onTaskNote?.(record)
        else log.write(record)
        news.errors += log.errors - errorsBefore
      },
      onUnihash(_, unihash) {
        news.unihash = unihash
      },
    }
  }

  async #order(task: GraphTask, setscene: boolean, context: Surroundings): Promise<RecipeTask> {
    const build = this.#build
    // Layers cannot cope with tasks of other multiconfigs in BB_TASKDEPDATA.
    const depsOf = (each: GraphTask): GraphTask[] =>
      setscene ? build.hardDependencies(each) : each.deps.filter((dep) => dep.recipe.mc === task.recipe.mc)
    const describe = (each: GraphTask): TaskDependency => {
      const { recipe, name } = each
      const { taskHash, unihash, hashedDeps } = build.signer.of(each.id)
      const [file, deps] = [recipeId({ ...recipe, mc: '' }), depsOf(each).map(({ id }) => id)]
      return [recipe.pn, name, file, deps, providedNames(recipe), taskHash, unihash, recipe.hashFilename, hashedDeps]
    }
    return {
      recipe: task.recipe,
      name: setscene ? `${task.name}_setscene` : task.name,
      signing: await build.signer.forTask(task.id),
      quietErrors: setscene,
      ...this.#surroundings(task, setscene, context),
      dependencies: () =>
        Object.fromEntries([...reachableFrom([task], depsOf)].map((each) => [each.id, describe(each)])),
    }
  }
}
