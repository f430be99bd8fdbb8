// Makes the object that `run` functions and executors get. Its functions need no `this`, so it may be destructured.
import { GRACE_MS } from '../process/process-tree.ts'
import type { StartedProcess } from '../process/running-process.ts'
import type { ExecuteTaskContext } from '../types/hooks.ts'
import type { Run } from '../types/run.ts'
import type { Command, ExecutionResult, SpawnOptions, Task, TaskProcess } from '../types/task.ts'
import { argumentsOf } from './arguments.ts'
import { CommandError, failureFrom, failureOfExit } from './failure.ts'
import type { RunHost } from './host.ts'
import type { Scope } from './scope.ts'
import type { TaskOutput } from './task-output.ts'

/** Lets go of a task's job slot; the result takes one again. */
export type LendJob = () => () => Promise<void>

/** What all attempts at a task share. */
export interface TaskSetting {
  readonly runner: RunHost
  readonly run: Run
  readonly task: Task
  readonly cwd: string
  readonly output: TaskOutput
  readonly lendJob: LendJob
}

type Launch = Pick<Command, 'argv' | 'env' | 'cwd'>

const SCOPE = Symbol('scope')
type Scoped = { readonly [SCOPE]: Scope }

/** One getter for all contexts: V8 keeps a getter in the old heap, and with it all that it can reach. */
const LAZY_SIGNAL: PropertyDescriptor = {
  configurable: true,
  enumerable: true,
  get(this: Scoped): AbortSignal {
    return this[SCOPE].signal
  },
}

export function createContext(setting: TaskSetting, scope: Scope, env: Command['env']): ExecuteTaskContext {
  const { runner, run, task, cwd, output, lendJob } = setting
  const write = (text: string | Uint8Array): void => (scope.over ? undefined : output.write(text))
  const prepare = (command: string | readonly string[]): Promise<Command> => {
    const argv = typeof command === 'string' ? ['/bin/sh', '-c', command] : command
    return runner.prepareCommand({ argv, env, cwd, definition: task.definition, task })
  }
  const context: Omit<ExecuteTaskContext, 'signal'> & Scoped = {
    [SCOPE]: scope,
    run,
    task,
    cwd,
    env,
    args: argumentsOf(task.definition),
    write,
    log: (line) => write(`${line}\n`),
    progress(progress) {
      if (!scope.over) runner.emit({ type: 'taskProgress', task, ...progress })
    },
    useLogFile: (path) => output.log.replaceWith(path),
    prepare,
    spawn: (command, options = {}) => spawn(setting, scope, command, command.argv.join(' '), options),
    exec(command, options = {}) {
      const shown = typeof command === 'string' ? command : command.join(' ')
      const spawned = prepare(command).then((prepared) => [spawn(setting, scope, prepared, shown, options)] as const)
      return throwingOnFailure(spawned, scope)
    },
    adoptProcessGroup: (pid, { endOnFailure = false, guard = true } = {}) => scope.adopt(pid, endOnFailure, guard),
    async withoutJob(work) {
      const takeBack = lendJob()
      try {
        return await work()
      } finally {
        await takeBack()
      }
    },
  }
  return Object.defineProperty(context, 'signal', LAZY_SIGNAL) as typeof context & ExecuteTaskContext
}

function spawn(
  { runner, output }: TaskSetting,
  scope: Scope,
  command: Launch,
  shown: string,
  options: SpawnOptions,
): TaskProcess<ExecutionResult> {
  const { signal, graceMs = GRACE_MS, onOutput = output.write } = options
  if (signal?.aborted) return notStarted({ failure: failureFrom(signal.reason) })
  if (scope.abortedWith || scope.over) {
    return notStarted({ failure: { kind: 'signal', signal: scope.abortedWith ?? 'SIGTERM', command: shown } })
  }
  // With `--json`, stdout is for events alone.
  const started: StartedProcess =
    scope.hasTerminal && !options.onOutput
      ? runner.processes.spawnOnTerminal(command, runner.flags.json ? 2 : 1)
      : runner.processes.spawn(command, onOutput)
  scope.add(started, graceMs)
  const end = (): Promise<void> => started.end(graceMs, { daemons: true })
  signal?.addEventListener('abort', end, { once: true })
  const result = started.exit.then(async (exit): Promise<ExecutionResult> => {
    if (started.isOver) signal?.removeEventListener('abort', end)
    if (signal?.aborted) await end()
    const failure = signal?.aborted ? failureFrom(signal.reason) : failureOfExit(exit, shown)
    return failure ? { failure } : {}
  })
  return Object.assign(result, { pid: started.pid, kill: (name: NodeJS.Signals = 'SIGTERM') => started.signal(name) })
}

function notStarted(result: ExecutionResult): TaskProcess<ExecutionResult> {
  return Object.assign(Promise.resolve(result), { pid: Promise.resolve(undefined), kill() {} })
}

/** The process comes in a list, since a promise cannot hold another. */
function throwingOnFailure(spawned: Promise<readonly [TaskProcess<ExecutionResult>]>, scope: Scope): TaskProcess<void> {
  const ended: Promise<void> = spawned.then(async ([process]) => {
    const { failure } = await process
    if (!failure) return
    // Nobody may be left to hear that an abandoned command was ended.
    if (scope.over || scope.abortedWith) ended.catch(() => {})
    throw new CommandError(failure)
  })
  const started = spawned.catch(() => [undefined] as const)
  return Object.assign(ended, {
    pid: started.then(([process]) => process?.pid),
    kill: (signal?: NodeJS.Signals) => void started.then(([process]) => process?.kill(signal)),
  })
}
