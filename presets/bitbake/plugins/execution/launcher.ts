// Hands tasks to the engine's executor, and passes on what they say.
import type { ExecutionResult, Task, TaskContext } from 'tapbake'
import { providedNames } from '../../engine/graph/catalogue.ts'
import { reachableFrom } from '../../engine/graph/ordering.ts'
import type { GraphTask } from '../../engine/graph/types.ts'
import { LOG_LEVEL, type LogRecord } from '../../engine/language/log.ts'
import { recipeId } from '../../engine/metadata/recipes/recipe-info.ts'
import { createTaskExecutor } from '../../engine/workers/tasks/index.ts'
import type {
  RecipeTask,
  TaskCommand,
  TaskDependency,
  TaskExecutor,
  TaskObserver,
} from '../../engine/workers/tasks/types.ts'
import type { TaskEventFields } from '../../types.ts'
import type { Build, Report } from '../build/build.ts'
import { PROGRESS_LOGGER } from '../session/records.ts'
import { publicRecipe } from '../session/taps.ts'

/** What a running task has told so far. */
interface News {
  /** Its recipe's PF, once known. */
  title: string
  pid?: number
  logFile?: string
  unihash?: string
}

export function resultOf({ outcome }: Report): ExecutionResult {
  return outcome.ok ? {} : { failure: { kind: 'error', message: 'see the errors above', cause: outcome } }
}

export class Launcher {
  readonly #build: Build
  readonly #executor: TaskExecutor

  constructor(build: Build) {
    const { session, settings, request } = build
    const variables = {
      BUILDNAME: settings.text('BUILDNAME'),
      DATE: settings.text('DATE'),
      TIME: settings.text('TIME'),
    }
    this.#build = build
    this.#executor = createTaskExecutor(session.metadata, {
      metadataOptions: session.options.metadataOptions,
      variables: request.recipeFile === undefined ? variables : { ...variables, BB_LIMITEDDEPS: '1' },
      verbose: request.verbose,
    })
  }

  async run(task: GraphTask, setscene: boolean, context: TaskContext): Promise<Report> {
    const order = await this.#order(task, setscene)
    const news: News = { title: task.recipe.pn }
    const announce = (state: string): void =>
      this.#build.session.log(LOG_LEVEL.note, `recipe ${news.title}: task ${order.name}: ${state}`, PROGRESS_LOGGER)
    const { events } = this.#build.session
    const about = (): TaskEventFields => ({
      id: task.id,
      task: order.name,
      recipe: publicRecipe(task.recipe),
      logFile: news.logFile,
    })
    const outcome = await this.#executor.run(order, {
      ...this.#observer(order, context.task, news),
      signal: context.signal,
      onStart({ pf, pid, logFile }) {
        news.pid = pid
        news.logFile = logFile
        news.title = pf
        context.useLogFile(logFile)
        announce('Started')
        events.tell(() => ({ type: 'bb.build.TaskStarted', ...about(), pid }))
      },
      onProgress(percent, rate) {
        context.progress(percent < 0 ? { text: rate } : { done: percent, total: 100, text: rate })
        events.tell(() => ({ type: 'bb.build.TaskProgress', ...about(), percent, rate }))
      },
    })
    announce(outcome.ok ? 'Succeeded' : 'Failed')
    const failed = setscene ? 'bb.build.TaskFailedSilent' : 'bb.build.TaskFailed'
    events.tell(() => ({ type: outcome.ok ? 'bb.build.TaskSucceeded' : failed, ...about(), logFile: outcome.logFile }))
    return { outcome, unihash: news.unihash }
  }

  /** The task as a command for another machine. `collect` gives its report once the command has ended. */
  async command(own: GraphTask, task: Task): Promise<{ command: TaskCommand; collect(): Report }> {
    const order = await this.#order(own, false)
    const command = await this.#executor.command(order)
    const collect = (): Report => {
      const news: News = { title: own.recipe.pn }
      const outcome = command.collect(this.#observer(order, task, news))
      return { outcome, unihash: news.unihash }
    }
    return { command, collect }
  }

  kill(): void {
    this.#executor.kill('SIGKILL')
  }

  close(): Promise<void> {
    return this.#executor.close()
  }

  #observer({ name }: RecipeTask, task: Task, news: News): TaskObserver {
    const { session, request } = this.#build
    return {
      onLog({ level, message, logger }: LogRecord) {
        const { log } = session.options
        const record = { level, message, logger, origin: { task, title: `${news.title} ${name}`, pid: news.pid } }
        if (level === LOG_LEVEL.note && !request.verbose) log.onTaskNote?.(record)
        else log.write(record)
      },
      onUnihash(_, unihash) {
        news.unihash = unihash
      },
    }
  }

  async #order(task: GraphTask, setscene: boolean): Promise<RecipeTask> {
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
      dependencies: () =>
        Object.fromEntries([...reachableFrom([task], depsOf)].map((each) => [each.id, describe(each)])),
    }
  }
}
