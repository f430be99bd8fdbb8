// One task from its start to its end: a restore, or else the `wrapTask` taps around its executor.
import { resolve } from 'node:path'
import { messageOf } from '../errors.ts'
import { callTap, type Tap } from '../hooks.ts'
import { settled } from '../support/unsettled.ts'
import type { AttemptOptions, ExecuteTaskContext } from '../types/hooks.ts'
import type { Run } from '../types/run.ts'
import type { Command, ExecutionResult, Failure, Task, TaskStatus } from '../types/task.ts'
import { captureConsole } from './console-capture.ts'
import { environmentIn } from './environment.ts'
import { failureFrom } from './failure.ts'
import type { RunHost } from './host.ts'
import { Scope } from './scope.ts'
import { createContext, type LendJob, type TaskSetting } from './task-context.ts'
import { TaskOutput } from './task-output.ts'

export interface Ending {
  status: TaskStatus
  failure?: Failure
}

/** How long an executor that ignores its signal is waited for, once its processes have ended. */
const PATIENCE_MS = 1000

export class Execution {
  private readonly setting: TaskSetting
  private readonly scope: Scope
  private readonly context: ExecuteTaskContext

  constructor(
    private readonly runner: RunHost,
    run: Run,
    private readonly task: Task,
    lendJob: LendJob,
  ) {
    const { rootDir } = runner
    const { definition } = task
    const cwd = definition.cwd === undefined ? rootDir : resolve(rootDir, definition.cwd)
    const inherited = environmentIn(cwd, rootDir, runner.env)
    const env = definition.env ? { ...inherited, ...definition.env } : inherited
    this.setting = { runner, run, task, cwd, lendJob, output: new TaskOutput(runner, task) }
    this.scope = new Scope(runner.processes)
    this.context = createContext(this.setting, this.scope, env)
  }

  get logFile(): string | undefined {
    return this.setting.output.log.path
  }

  /** Never rejects. */
  async perform(): Promise<Ending> {
    const { scope, context } = this
    let ending: Ending
    try {
      await this.runner.hooks.taskStart.promise(context)
      if (await this.restore()) ending = { status: 'restored' }
      else {
        const { failure } = await this.wrap(0, scope, context)
        ending = failure ? { status: 'failed', failure } : { status: 'succeeded' }
      }
    } catch (error) {
      ending = { status: 'failed', failure: failureFrom(error) }
    }
    scope.stopStarting()
    if (scope.abortedWith) await scope.left()
    if (scope.abortedWith || ending.failure) await scope.end()
    this.close()
    // A command may catch the signal and exit with 0, its work half done.
    return scope.abortedWith ? { status: 'aborted' } : ending
  }

  abort(signal: NodeJS.Signals): void {
    this.scope.abort(signal)
  }

  /** For a task that fails after `perform`. */
  endProcesses(): Promise<void> {
    return this.scope.end()
  }

  close(): void {
    this.scope.close()
    this.setting.output.close()
  }

  private async restore(): Promise<boolean> {
    const { verdict } = this.task
    if (verdict?.status !== 'restorable') return false
    try {
      return await settled(verdict.restore(this.context))
    } catch (error) {
      if (!this.scope.abortedWith) this.runner.warn(`Cannot restore it, so it runs: ${messageOf(error)}`, this.task)
      return false
    }
  }

  /** Tapable has no hook whose taps nest, so they are called here, in its order. */
  private async wrap(first: number, scope: Scope, context: ExecuteTaskContext): Promise<ExecutionResult> {
    const taps = this.runner.hooks.wrapTask.taps as unknown as Tap[]
    for (let index = first; index < taps.length && !scope.abortedWith; index++) {
      let last: Promise<ExecutionResult> | undefined
      const next = ({ signal, env = context.env, terminal = false }: AttemptOptions = {}): Promise<ExecutionResult> => {
        const attempt = (): Promise<ExecutionResult> => this.attempt(index + 1, scope.openInner(terminal), env, signal)
        last = terminal && !scope.hasTerminal ? this.withTerminal(attempt) : attempt()
        return last
      }
      const own = Object.assign(createContext(this.setting, scope, context.env), { next })
      const result = (await callTap<ExecutionResult>(taps[index] as Tap, own)) ?? last
      if (result) return result
    }
    return this.execute(scope, context)
  }

  private withTerminal(attempt: () => Promise<ExecutionResult>): Promise<ExecutionResult> {
    const { runner, task } = this
    runner.emit({ type: 'terminal', task, taken: true })
    return attempt().finally(() => runner.emit({ type: 'terminal', task, taken: false }))
  }

  private async attempt(
    first: number,
    scope: Scope,
    env: Command['env'],
    signal?: AbortSignal,
  ): Promise<ExecutionResult> {
    if (signal?.aborted) scope.abort('SIGTERM')
    const work = this.wrap(first, scope, createContext(this.setting, scope, env)).catch(
      (error): ExecutionResult => ({ failure: failureFrom(error) }),
    )
    let { failure } = (await (signal ? unlessCutShort(work, signal, scope) : work)) ?? {}
    if (signal?.aborted) failure = failureFrom(signal.reason)
    else if (scope.abortedWith) failure ??= { kind: 'signal', signal: scope.abortedWith }
    scope.stopStarting()
    if (this.scope.abortedWith) await scope.left()
    if (failure) await scope.end()
    scope.close()
    return failure ? { failure } : {}
  }

  private async execute(scope: Scope, context: ExecuteTaskContext): Promise<ExecutionResult> {
    const result = scope.abortedWith ? {} : await this.runner.hooks.executeTask.promise(context)
    if (result) return result
    const { run } = this.task.definition
    if (typeof run === 'string') await context.exec(run)
    else if (run && !scope.abortedWith) await settled(captureConsole(context.log, () => run(context)))
    return {}
  }
}

/** If the signal aborts, ends the scope's processes, and settles soon after even if `work` does not. */
function unlessCutShort<T>(work: Promise<T>, signal: AbortSignal, scope: Scope): Promise<T | undefined> {
  return new Promise((settle) => {
    let timer: NodeJS.Timeout | undefined
    const cutShort = async (): Promise<void> => {
      if (!scope.abortedWith) scope.abort('SIGTERM')
      await scope.end()
      if (!scope.over) timer = setTimeout(() => settle(undefined), PATIENCE_MS)
    }
    signal.addEventListener('abort', cutShort, { once: true })
    void work.then((value) => {
      signal.removeEventListener('abort', cutShort)
      clearTimeout(timer)
      settle(value)
    })
  })
}
