import { type ChildProcess, spawn } from 'node:child_process'
import { signalGroup } from './groups.ts'
import { whyNotStarted } from './not-started.ts'
import type { OutputPipe } from './output-pipe.ts'
import type { ProcessExit, SpawnRequest } from './protocol.ts'

/** `leftBehind` tells that the command's process group lives on. */
export type OnEnd = (exit: ProcessExit, leftBehind: boolean) => void

/** How long the output of a command's background processes is waited for, where there are no FIFOs. */
const LINGER_MS = 100

/** Starts any command in a session of its own. Returns its process group, if it started. */
export function launchDirectly(
  { argv: [file = '', ...args], cwd, env }: SpawnRequest,
  pipe: OutputPipe | undefined,
  onOutput: (chunk: Buffer) => void,
  onEnd: OnEnd,
): number | undefined {
  const cannotStart = (error: NodeJS.ErrnoException): void => {
    pipe?.finish()
    onEnd({ error: whyNotStarted(error, file, cwd) }, false)
  }
  let child: ChildProcess
  try {
    const output = pipe?.writeEnd ?? 'pipe'
    child = spawn(file, args, { cwd, env, detached: true, stdio: ['ignore', output, output] })
  } catch (error) {
    process.nextTick(cannotStart, error)
    return undefined
  }
  const { pid } = child
  if (pid === undefined) {
    child.on('error', cannotStart)
    return undefined
  }
  for (const stream of [child.stdout, child.stderr]) {
    stream?.on('data', onOutput)
    if (stream) child.on('exit', () => setTimeout(() => stream.destroy(), LINGER_MS))
  }
  child.on(pipe ? 'exit' : 'close', (exitCode: number, signal) =>
    onEnd(signal ? { signal } : { exitCode }, pipe?.finish() || signalGroup(pid, 0)),
  )
  return pid
}
