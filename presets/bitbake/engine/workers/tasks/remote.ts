import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { packagePath } from 'tapbake'
import { changesToCarryOver } from '../../execution/environment-changes.ts'
import { LOG_LEVEL, type LogRecord } from '../../language/log.ts'
import { recipeRef } from '../../metadata/recipes/recipe-info.ts'
import { definedOnly } from '../../python/process.ts'
import type { Metadata } from '../metadata.ts'
import type { MetadataOptions } from '../types.ts'
import type { ExecutorOptions, RecipeTask, ShellCommand, TaskCommand, TaskObserver, TaskOutcome } from './types.ts'

/** The file that tells commands/remote-task.entry.ts what to run. */
export interface RemoteRequest {
  readonly metadata: Omit<MetadataOptions, 'onLog' | 'wrapPython' | 'requests' | 'onRequests'>
  readonly executor: Pick<ExecutorOptions, 'variables' | 'verbose'>
  readonly task: Omit<RecipeTask, 'dependencies'>
  readonly dependencies: ReturnType<RecipeTask['dependencies']>
  readonly reportFile: string
}

export interface RemoteReport {
  readonly outcome: TaskOutcome
  readonly records: readonly LogRecord[]
  readonly unihashes: readonly (readonly [taskId: string, unihash: string])[]
}

function collect(reportFile: string, observer: TaskObserver): TaskOutcome {
  let report: RemoteReport
  try {
    report = JSON.parse(readFileSync(reportFile, 'utf8'))
  } catch {
    observer.onLog({ level: LOG_LEVEL.error, message: 'The job ended without reporting how its task went' })
    return { ok: false, logFile: undefined, errorPrinted: false, selfStamp: false }
  }
  for (const record of report.records) observer.onLog(record)
  for (const [taskId, unihash] of report.unihashes) observer.onUnihash?.(taskId, unihash)
  return report.outcome
}

/** Turns tasks into commands that need only the build directory, through files in it. */
export class RemoteTasks {
  #folder: string | undefined
  #count = 0

  constructor(
    private readonly metadata: Metadata,
    private readonly options: ExecutorOptions,
  ) {}

  /** Private to the user, since a request holds the environment. */
  #makeFolder(): string {
    const parent = join(this.metadata.topdir, 'cache')
    mkdirSync(parent, { recursive: true })
    return mkdtempSync(join(parent, 'remote-tasks-'))
  }

  async command(original: RecipeTask, prepare: (command: ShellCommand) => Promise<ShellCommand>): Promise<TaskCommand> {
    this.#folder ??= this.#makeFolder()
    const stem = join(this.#folder, String(++this.#count))
    const { metadataOptions, ...executor } = this.options
    const { cwd, env, prefiles, postfiles, variables, logLevel } = metadataOptions
    const entry = packagePath('dist/presets/bitbake/commands/remote-task.entry.js')
    const prepared = await prepare({ argv: [process.execPath, entry, `${stem}.json`], cwd, env })
    const environmentChanges = { ...original.environmentChanges, ...changesToCarryOver(env, prepared.env) }
    const task = { ...original, environmentChanges }
    const { id, depends, tasks } = task.recipe
    const request: RemoteRequest = {
      metadata: {
        cwd,
        env,
        prefiles,
        postfiles,
        variables,
        logLevel,
        configEdits: this.metadata.configEdits,
        release: this.metadata.release.name,
      },
      executor,
      task: { ...task, recipe: { ...recipeRef(task.recipe), id, depends, tasks } },
      dependencies: task.dependencies(),
      reportFile: `${stem}.report.json`,
    }
    writeFileSync(`${stem}.json`, JSON.stringify(request))
    return {
      argv: prepared.argv,
      cwd: prepared.cwd,
      env: definedOnly(prepared.env),
      collect: (observer) => collect(request.reportFile, observer),
    }
  }

  close(): void {
    if (this.#folder) rmSync(this.#folder, { recursive: true, force: true })
  }
}
