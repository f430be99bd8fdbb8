import { type ChildProcess, spawn } from 'node:child_process'
import { realpathSync } from 'node:fs'
import { constants } from 'node:os'
import type { OnEnd } from './direct-launch.ts'
import { signalGroup } from './groups.ts'
import { whyNotStarted } from './not-started.ts'
import { OutputPipe } from './output-pipe.ts'
import { byLine } from './pipe-reader.ts'
import type { ProcessExit, SpawnRequest } from './protocol.ts'
import { FATAL_TO_A_SHELL, NO_FOLDER, PREAMBLE, SHELL, ShellScripts } from './shell-script.ts'

/** Safely below the system's limits, whose errors are better reported by a direct launch. */
const MAX_SCRIPT = 32_000

interface Launcher {
  readonly child: ChildProcess
  readonly pid: number
  onEnd: ((exit: ProcessExit | typeof NO_FOLDER, alive: boolean) => void) | undefined
  signalled: boolean
  /** Those whose environment it has been told. */
  scripts: ShellScripts | undefined
}

/**
 * Node's fork costs as much as a whole short command, and dash's vfork next to nothing. So where /bin/sh is dash,
 * shell lines are started by waiting shells, each the leader of a session that serves one command at a time. A shell
 * whose command failed, was signalled or left a process behind is not used again, so that its group can be ended.
 */
export class ShellPool {
  private readonly all = new Map<number, Launcher>()
  private readonly idle = new Set<Launcher>()
  private readonly usable = isDash()
  private scripts = new ShellScripts(undefined)
  /** All shells answer here. */
  private answers: OutputPipe | undefined

  get groups(): Iterable<number> {
    return this.all.keys()
  }

  /** Returns the command's process group, or undefined if it must be launched directly. */
  launch(request: SpawnRequest, pipe: OutputPipe, onEnd: OnEnd): number | undefined {
    const { argv, cwd, env } = request
    if (!this.usable || argv[0] !== SHELL || env?.OPTIND !== undefined || !cwd.startsWith('/')) return undefined
    if (this.scripts.env !== env) this.scripts = new ShellScripts(env)
    const { setUp } = this.scripts
    const script = this.scripts.start(request, pipe.path)
    if (setUp.length + script.length > MAX_SCRIPT || setUp.includes('\0') || script.includes('\0')) return undefined
    const [launcher = this.start()] = this.idle
    if (!launcher) return undefined
    this.idle.delete(launcher)
    launcher.onEnd = (exit, alive) => {
      launcher.onEnd = undefined
      const failed = exit !== NO_FOLDER && !('exitCode' in exit && exit.exitCode === 0)
      const reusable = !pipe.finish() && alive && !launcher.signalled && !failed
      if (reusable) this.idle.add(launcher)
      else launcher.child.stdin?.end()
      const error = exit === NO_FOLDER && whyNotStarted(new Error(`cannot enter ${cwd}`), SHELL, cwd)
      onEnd(error ? { error } : (exit as ProcessExit), !reusable)
    }
    launcher.child.stdin?.write(launcher.scripts === this.scripts ? script : setUp + script)
    launcher.scripts = this.scripts
    return launcher.pid
  }

  noteSignal(group: number | undefined): void {
    const launcher = this.all.get(group ?? 0)
    if (launcher) launcher.signalled = true
  }

  /** Call after killing `groups`. Settles when the shells are reaped. */
  async forgetAll(): Promise<void> {
    this.idle.clear()
    await Promise.all([...this.all.values()].map(({ child }) => new Promise((resolve) => child.once('exit', resolve))))
  }

  private start(): Launcher | undefined {
    this.answers ??= OutputPipe.open(byLine((line) => this.hear(line)))
    if (!this.answers) return undefined
    this.answers.stream()
    const child = spawn(SHELL, [], { env: {}, detached: true, stdio: ['pipe', this.answers.writeEnd, 'ignore'] })
    const { pid } = child.on('error', () => {})
    if (pid === undefined) return undefined
    const launcher: Launcher = { child, pid, onEnd: undefined, signalled: false, scripts: undefined }
    this.all.set(pid, launcher)
    child.stdin?.on('error', () => {}).write(PREAMBLE)
    child.on('exit', (exitCode: number, signal) => {
      this.all.delete(pid)
      this.idle.delete(launcher)
      if (!signal) launcher.onEnd?.({ exitCode }, false)
      else if (FATAL_TO_A_SHELL.includes(signal)) launcher.onEnd?.({ exitCode: 128 + constants.signals[signal] }, false)
      else if (launcher.onEnd) {
        // Nothing could tell when its command ends.
        signalGroup(pid, 'SIGKILL')
        launcher.onEnd({ signal }, false)
      }
    })
    return launcher
  }

  private hear(answer: string): void {
    const [pid, status] = answer.split(' ')
    this.all.get(Number(pid))?.onEnd?.(status === NO_FOLDER ? status : { exitCode: Number(status) }, true)
  }
}

function isDash(): boolean {
  try {
    return realpathSync(SHELL).endsWith('/dash')
  } catch {
    return false
  }
}
