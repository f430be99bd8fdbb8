// A command that has the terminal. Only the foreground process group may read from it, so the command stays in the
// runner's group, and its processes are found by their parents.
import type { Command } from '../types/task.ts'
import { whyNotStarted } from './not-started.ts'
import { isRunning, listProcesses, type ProcessEntry } from './process-list.ts'
import type { ProcessExit } from './protocol.ts'
import type { StartedProcess } from './running-process.ts'

const POLL_MS = 20

export class TerminalProcess implements StartedProcess {
  readonly pid: Promise<number | undefined>
  readonly exit: Promise<ProcessExit>
  isOver = false
  /** Undefined once it has exited, since its number may be given to a stranger. */
  private leader: number | undefined
  private signalled: ProcessEntry[] = []

  /** `output` is the runner's descriptor that becomes the command's stdout. */
  constructor({ argv: [file = '', ...args], cwd, env }: Pick<Command, 'argv' | 'env' | 'cwd'>, output: 1 | 2) {
    const { spawn } = process.getBuiltinModule('node:child_process')
    this.exit = new Promise<ProcessExit>((resolve, reject) => {
      const child = spawn(file, args, { cwd, env, stdio: [0, output, 2] }).on('error', reject)
      this.leader = child.pid
      child.on('exit', (exitCode: number, signal) => resolve(signal ? { signal } : { exitCode }))
    })
      .catch((error): ProcessExit => ({ error: whyNotStarted(error, file, cwd) }))
      .then((exit) => this.afterCleanUp(exit))
    this.pid = Promise.resolve(this.leader)
  }

  signal(signal: NodeJS.Signals): void {
    const pids = new Set([this.leader ?? [], this.signalled.filter(isRunning).map(({ pid }) => pid)].flat())
    // A process that still ran could fork between being listed and being signalled.
    const stopped = new Set<number>()
    let processes: ProcessEntry[] = []
    while (stopped.size < pids.size) {
      for (const pid of pids) {
        if (!stopped.has(pid)) send(pid, 'SIGSTOP')
        stopped.add(pid)
      }
      processes = listProcesses()
      for (const { pid, parent } of processes) if (pids.has(parent)) pids.add(pid)
    }
    const reached = new Set([...pids].filter((pid) => send(pid, signal)))
    if (signal !== 'SIGSTOP') for (const pid of pids) send(pid, 'SIGCONT')
    this.signalled = processes.filter(({ pid }) => reached.has(pid))
  }

  async end(graceMs: number): Promise<void> {
    if (this.isOver) return
    // A second signal would cut a clean-up short.
    if (this.signalled.length === 0) this.signal('SIGTERM')
    const timer = setTimeout(() => this.signal('SIGKILL'), graceMs)
    await this.exit
    clearTimeout(timer)
  }

  private async afterCleanUp(exit: ProcessExit): Promise<ProcessExit> {
    this.leader = undefined
    while (this.signalled.some(isRunning)) await new Promise((resolve) => setTimeout(resolve, POLL_MS))
    this.isOver = true
    return exit
  }
}

function send(pid: number, signal: NodeJS.Signals): boolean {
  try {
    return process.kill(pid, signal)
  } catch {
    return false
  }
}
