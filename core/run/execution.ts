import { resolve } from 'node:path'
import { StringDecoder } from 'node:string_decoder'
import { BuildError, describeFailure, messageOf } from '../errors.ts'
import { signalTrees } from '../process/groups.ts'
import type { RunningProcess } from '../process/process-runner.ts'
import type { CoreRunner } from '../runner.ts'
import { settled } from '../support/unsettled.ts'
import type { ExecuteTaskContext } from '../types/hooks.ts'
import type { Run } from '../types/runner.ts'
import type { Command, ExecutionResult, Failure, Progress, TaskStatus } from '../types/task.ts'
import { captureConsole } from './console-capture.ts'
import { TaskLog } from './task-log.ts'
import type { TaskNode } from './task-node.ts'

export interface Ending {
  status: TaskStatus
  failure?: Failure
}

/** Lets go of a task's job slot; the result takes one again. */
export type LendJob = () => () => Promise<void>

class CommandError extends BuildError {
  constructor(readonly failure: Failure) {
    super(describeFailure(failure))
  }
}

export function failureFrom(error: unknown): Failure {
  return error instanceof CommandError ? error.failure : { kind: 'error', message: messageOf(error), cause: error }
}

/** One task from its start to its end: its log, its processes, and the context that executors get. */
export class Execution implements ExecuteTaskContext {
  readonly cwd: string
  readonly env: Command['env']
  private readonly taskLog: TaskLog
  private readonly processes = new Set<RunningProcess>()
  private readonly adopted = new Map<number, () => void>()
  private decoder: StringDecoder | undefined
  private controller: AbortController | undefined
  private abortedWith: NodeJS.Signals | undefined
  private over = false

  constructor(
    private readonly runner: CoreRunner,
    readonly run: Run,
    readonly task: TaskNode,
    private readonly lendJob: LendJob,
  ) {
    const { cwd, env } = task.definition
    this.cwd = cwd === undefined ? runner.rootDir : resolve(runner.rootDir, cwd)
    this.env = env ? { ...runner.env, ...env } : runner.env
    this.taskLog = new TaskLog(`${runner.stateDir}/logs`, task.name, (error) =>
      runner.warn(`Cannot write the log: ${messageOf(error)}`, task),
    )
  }

  get signal(): AbortSignal {
    this.controller ??= new AbortController()
    if (this.abortedWith) this.controller.abort(this.abortedWith)
    return this.controller.signal
  }

  get logFile(): string | undefined {
    return this.taskLog.path
  }

  // The context's functions are bound, so that taps can destructure it.

  readonly write = (output: string | Uint8Array): void => {
    if (this.over || output.length === 0) return
    const chunk = typeof output === 'string' ? Buffer.from(output) : output
    this.taskLog.append(chunk)
    this.decoder ??= new StringDecoder('utf8')
    const text = this.decoder.write(chunk)
    if (text) this.runner.emit({ type: 'taskOutput', task: this.task, text })
  }

  readonly log = (line: string): void => this.write(`${line}\n`)

  readonly progress = (progress: Progress): void => {
    if (!this.over) this.runner.emit({ type: 'taskProgress', task: this.task, ...progress })
  }

  readonly useLogFile = (path: string): void => this.taskLog.replaceWith(path)

  readonly prepare = (command: string | readonly string[]): Promise<Command> => {
    const { task, cwd, env } = this
    const argv = typeof command === 'string' ? ['/bin/sh', '-c', command] : command
    return this.runner.prepareCommand({ argv, env, cwd, definition: task.definition, task })
  }

  readonly spawn = (command: Pick<Command, 'argv' | 'env' | 'cwd'>): Promise<ExecutionResult> =>
    this.spawnAs(command, command.argv.join(' '))

  readonly exec = async (command: string | readonly string[]): Promise<void> => {
    const shown = typeof command === 'string' ? command : command.join(' ')
    const { failure } = await this.spawnAs(await this.prepare(command), shown)
    if (failure) throw new CommandError(failure)
  }

  readonly adoptProcessGroup = (pid: number): void => {
    if (this.adopted.has(pid) || this.over) return
    this.adopted.set(pid, this.runner.guardProcessGroup(pid))
    if (this.abortedWith) signalTrees([pid], this.abortedWith)
  }

  readonly withoutJob = async <T>(work: () => Promise<T>): Promise<T> => {
    const takeBack = this.lendJob()
    try {
      return await work()
    } finally {
      await takeBack()
    }
  }

  /** Never rejects. */
  async perform(): Promise<Ending> {
    let ending: Ending
    try {
      await this.runner.hooks.taskStart.promise(this)
      ending = (await this.restore()) ? { status: 'restored' } : await this.execute()
    } catch (error) {
      ending = { status: 'failed', failure: failureFrom(error) }
    }
    this.close()
    // A command may catch the signal and exit with 0, its work half done.
    return this.abortedWith ? { status: 'aborted' } : ending
  }

  abort(signal: NodeJS.Signals): void {
    this.abortedWith = signal
    for (const running of this.processes) running.signal(signal)
    signalTrees(this.adopted.keys(), signal)
    this.controller?.abort(signal)
  }

  close(): void {
    this.over = true
    this.taskLog.close()
    if (this.abortedWith) signalTrees(this.adopted.keys(), 'SIGKILL')
    for (const release of this.adopted.values()) release()
    this.adopted.clear()
  }

  private async restore(): Promise<boolean> {
    const { verdict } = this.task
    if (verdict?.status !== 'restorable') return false
    try {
      return await settled(verdict.restore(this))
    } catch (error) {
      if (!this.abortedWith) this.runner.warn(`Cannot restore it, so it runs: ${messageOf(error)}`, this.task)
      return false
    }
  }

  private async execute(): Promise<Ending> {
    const result = this.abortedWith ? {} : await this.runner.hooks.executeTask.promise(this)
    if (result) return result.failure ? { status: 'failed', failure: result.failure } : { status: 'succeeded' }
    const { run } = this.task.definition
    if (typeof run === 'string') await this.exec(run)
    else if (run && !this.abortedWith) await settled(captureConsole(this.log, () => run(this)))
    return { status: 'succeeded' }
  }

  private async spawnAs(command: Pick<Command, 'argv' | 'env' | 'cwd'>, shown: string): Promise<ExecutionResult> {
    if (this.abortedWith) return { failure: { kind: 'signal', signal: this.abortedWith, command: shown } }
    const running = this.runner.processes.spawn(command, this.write)
    this.processes.add(running)
    const exit = await running.exit
    this.processes.delete(running)
    if ('error' in exit) return { failure: { kind: 'error', message: exit.error } }
    if ('signal' in exit) return { failure: { kind: 'signal', signal: exit.signal, command: shown } }
    return exit.exitCode === 0 ? {} : { failure: { kind: 'exit', exitCode: exit.exitCode, command: shown } }
  }
}
