import { type ChildProcess, spawn } from 'node:child_process'
import { realpathSync } from 'node:fs'
import type { OnEnd } from './direct-launch.ts'
import { signalGroup } from './groups.ts'
import { whyNotStarted } from './not-started.ts'
import type { OutputPipe } from './output-pipe.ts'
import type { ProcessExit, SpawnRequest } from './protocol.ts'

const SHELL = '/bin/sh'
const VARIABLE_NAME = /^[A-Za-z_]\w*$/
/** Safely below the system's limits, whose errors are better reported by a direct launch. */
const MAX_SCRIPT = 32_000
const NO_FOLDER = 'cd'
/** A trap runs once the command has ended, and `exit` passes its status on. */
const PREAMBLE = 'trap exit HUP INT QUIT TERM\n'

const quote = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`

interface Launcher {
  readonly child: ChildProcess
  readonly pid: number
  onEnd: ((exit: ProcessExit | typeof NO_FOLDER, alive: boolean) => void) | undefined
  signalled: boolean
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
  private assigned: { env: SpawnRequest['env']; text: string } | undefined

  get groups(): Iterable<number> {
    return this.all.keys()
  }

  /** Returns the command's process group, or undefined if it must be launched directly. */
  launch({ argv, cwd, env }: SpawnRequest, pipe: OutputPipe, onEnd: OnEnd): number | undefined {
    if (!this.usable || argv[0] !== SHELL || env?.OPTIND !== undefined) return undefined
    // Descriptor 9 shows a background process even if it sent its output elsewhere.
    const command = `${this.assignments(env)} ${argv.map(quote).join(' ')} </dev/null >${quote(pipe.path)} 2>&1 9>&1`
    const script = `if cd -P ${quote(cwd)}; then unset OLDPWD; ${command}; echo $?; else echo ${NO_FOLDER}; fi\n`
    if (script.length > MAX_SCRIPT || script.includes('\0') || !cwd.startsWith('/')) return undefined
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
    launcher.child.stdin?.write(script)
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

  /** Names that are left out are those that dash would not pass on either. */
  private assignments(env: SpawnRequest['env']): string {
    if (!this.assigned || this.assigned.env !== env) {
      const words = Object.entries(env ?? {}).flatMap(([name, value]) =>
        value !== undefined && VARIABLE_NAME.test(name) ? `${name}=${quote(String(value))}` : [],
      )
      this.assigned = { env, text: words.join(' ') }
    }
    return this.assigned.text
  }

  private start(): Launcher | undefined {
    const child = spawn(SHELL, [], { env: {}, detached: true, stdio: ['pipe', 'pipe', 'ignore'] }).on('error', () => {})
    const { pid } = child
    if (pid === undefined) return undefined
    const launcher: Launcher = { child, pid, onEnd: undefined, signalled: false }
    this.all.set(pid, launcher)
    child.stdin.on('error', () => {}).write(PREAMBLE)
    child.stdout.on('data', (line: Buffer) => {
      const status = line.toString().trim()
      launcher.onEnd?.(status === NO_FOLDER ? status : { exitCode: Number(status) }, true)
    })
    child.on('exit', (exitCode: number, signal) => {
      this.all.delete(pid)
      this.idle.delete(launcher)
      // Nothing could tell when its command ends.
      if (signal && launcher.onEnd) signalGroup(pid, 'SIGKILL')
      launcher.onEnd?.(signal ? { signal } : { exitCode }, false)
    })
    return launcher
  }
}

function isDash(): boolean {
  try {
    return realpathSync(SHELL).endsWith('/dash')
  } catch {
    return false
  }
}
