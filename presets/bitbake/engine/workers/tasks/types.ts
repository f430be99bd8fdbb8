import type { EnvironmentChanges } from '../../execution/environment-changes.ts'
import type { TaskSigning } from '../../hashing/types.ts'
import type { LogRecord } from '../../language/log.ts'
import type { RecipeInfo, RecipeRef } from '../../metadata/recipes/recipe-info.ts'
import type { PythonCommand } from '../../python/process.ts'
import type { MetadataOptions } from '../types.ts'

/** One value of BB_TASKDEPDATA. */
export type TaskDependency = readonly [
  pn: string,
  taskname: string,
  fn: string,
  deps: readonly string[],
  provides: readonly string[],
  taskhash: string,
  unihash: string,
  hashfn: string,
  taskhashDeps: readonly string[],
]

export type RunnableRecipe = RecipeRef & Pick<RecipeInfo, 'id' | 'depends' | 'tasks'>

/** A task that is due to run. `[noexec]` tasks and dry runs never get this far. */
export interface RecipeTask {
  readonly recipe: RunnableRecipe
  /** With `do_`, and with `_setscene` for a setscene task. */
  readonly name: string
  readonly signing: TaskSigning
  /** BB_TASKDEPDATA by task id (`RECIPE_ID:do_task`). Called only for tasks that can read it. */
  dependencies(): Readonly<Record<string, TaskDependency>>
  /** A failure is only a warning, as for setscene tasks. */
  readonly quietErrors?: boolean
  readonly fakeroot: boolean
  /** On top of the variables that the metadata exports. */
  readonly environmentChanges: EnvironmentChanges
}

export interface TaskStart {
  readonly pid: number
  readonly logFile: string
  /** PF, which names the recipe in messages. */
  readonly pf: string
  readonly selfStamp: boolean
}

export interface ShellCommand {
  readonly argv: readonly string[]
  readonly cwd: string
  readonly env: Readonly<Record<string, string | undefined>>
}

export interface TaskObserver {
  /** Whether the caller has told the task to end. */
  isInterrupted?(): boolean
  /** The task's processes are in this group from now on. To signal and end them is up to the caller. */
  onProcessGroup?(pid: number): void
  /** Gets the command of each shell function, and returns what to run in its place. */
  prepareCommand?(command: ShellCommand): Promise<ShellCommand>
  onStart?(start: TaskStart): void
  /** Messages at or above the metadata's `logLevel`, without a prefix. The log file gets all of them. */
  onLog(record: LogRecord): void
  /** 0 to 100, or negative when the task cannot tell. */
  onProgress?(percent: number, rate: string | undefined): void
  /** The hash equivalence server knows the task's output under another hash. */
  onUnihash?(taskId: string, unihash: string): void
}

export interface TaskOutcome {
  /** If not, the cause has gone to `onLog`. */
  readonly ok: boolean
  readonly logFile: string | undefined
  /** The task gave its own account of the failure, so BBINCLUDELOGS should not print the log. */
  readonly errorPrinted: boolean
  /** The task has `[selfstamp]`: write no stamp for it. */
  readonly selfStamp: boolean
  /** It failed because it, or a command of it, got SIGKILL. */
  readonly wasKilled?: boolean
}

/** Lets the Python that fakeroot tasks are forked from believe that it is root. */
export interface FakedRoot {
  /** Where it comes from, for an error. */
  readonly description: string
  wrap(python: PythonCommand & { readonly cwd: string }): PythonCommand
  /** After each task, with the variables that select its database. */
  save(task: string, env: Readonly<Record<string, string>>): Promise<void>
}

export interface ExecutorOptions {
  /** Called at the first fakeroot task of each multiconfig, as the build may make the command. */
  openFakedRoot?(mc: string): Promise<FakedRoot>
  /** What the metadata was opened with. Fakeroot and remote tasks open it again. */
  readonly metadataOptions: MetadataOptions
  /** Set before a recipe is read for a task: BUILDNAME, DATE, TIME, BB_LIMITEDDEPS, PRSERV_HOST and the like. */
  readonly variables: Readonly<Record<string, string>>
  /** `-v`: shell functions trace their commands, and output reaches the console too. */
  readonly verbose?: boolean
}

/** Runs a task with nothing from this process but a shared file system. It exits with 0 if the task succeeded. */
export interface TaskCommand {
  readonly argv: readonly string[]
  readonly cwd: string
  readonly env: Readonly<Record<string, string>>
  /** Once the command has ended, however it did: passes on the task's messages and gives its outcome. */
  collect(observer: TaskObserver): TaskOutcome
}

/** Runs the tasks of one build. It leaves stamps to its caller. `createTaskExecutor` in ./index.ts gives one. */
export interface TaskExecutor {
  /** Settles once the task's functions and events are over. A failed task resolves, too. */
  run(task: RecipeTask, observer: TaskObserver): Promise<TaskOutcome>
  /** The same task as a command for another machine. There `prepare` cannot be asked, so it gets the whole command. */
  command(task: RecipeTask, prepare: (command: ShellCommand) => Promise<ShellCommand>): Promise<TaskCommand>
  close(): Promise<void>
}
