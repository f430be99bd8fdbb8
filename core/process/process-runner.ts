// The runner's end of the spawner process, which starts when first needed.
import type { ChildProcess } from 'node:child_process'
import type { Socket } from 'node:net'
import { packagePath } from '../support/package-root.ts'
import type { Command } from '../types/task.ts'
import { signalTrees } from './groups.ts'
import { isInForeground } from './process-list.ts'
import { type ExitReport, FRAME, frameDecoder, type Request } from './protocol.ts'
import { RunningProcess } from './running-process.ts'
import { TerminalProcess } from './terminal-process.ts'

/** For what tasks have left running when the run ends, such as a database. */
const LEFTOVER_GRACE_MS = 10_000
/** The less memory the spawner has touched, the faster it forks. */
const SPAWNER_FLAGS = ['--max-semi-space-size=1', '--single-threaded', '--no-opt']
const SPAWNER_VARIABLES = ['PATH', 'TMPDIR', 'LD_LIBRARY_PATH', 'TAPBAKE_NO_SHORTCUTS']

export class ProcessRunner {
  /** Called when a Ctrl-C has ended a command that had the terminal. */
  onCtrlC: (() => void) | undefined
  private readonly onTerminal = new Set<TerminalProcess>()
  private spawner: ChildProcess | undefined
  /** The commands that run, or may have left processes behind. */
  private readonly live = new Map<number, RunningProcess>()
  private readonly awaited = new Set<RunningProcess>()
  private readonly guarded = new Set<number>()
  private lastEnv: Command['env'] | undefined
  private nextId = 0

  spawn({ argv, env, cwd }: Pick<Command, 'argv' | 'env' | 'cwd'>, onOutput: (chunk: Buffer) => void): RunningProcess {
    const id = this.nextId++
    const running = new RunningProcess(id, onOutput, (request) => {
      this.send(request)
      this.keepAliveFor(running)
    })
    this.live.set(id, running)
    this.send({ type: 'spawn', id, argv, cwd, env: env === this.lastEnv ? undefined : env })
    this.lastEnv = Object.isFrozen(env) ? env : undefined
    this.keepAliveFor(running)
    return running
  }

  spawnOnTerminal(command: Pick<Command, 'argv' | 'env' | 'cwd'>, output: 1 | 2): TerminalProcess {
    const started = new TerminalProcess(command, output)
    this.onTerminal.add(started)
    void started.exit.then((exit) => {
      const wasInterrupted = 'signal' in exit ? exit.signal === 'SIGINT' : 'exitCode' in exit && exit.exitCode === 130
      if (wasInterrupted && this.leavesCtrlC) this.onCtrlC?.()
      // The runner's own copy of that signal may still be on its way.
      setImmediate(() => this.onTerminal.delete(started))
    })
    return started
  }

  /** As in a shell, a command that has the terminal decides what Ctrl-C means. */
  get leavesCtrlC(): boolean {
    return this.onTerminal.size > 0 && isInForeground()
  }

  killAll(): void {
    for (const running of [...this.live.values(), ...this.onTerminal]) running.signal('SIGKILL')
  }

  guard(pid: number): () => void {
    this.guarded.add(pid)
    this.send({ type: 'guard', pid })
    return () => {
      if (this.guarded.delete(pid) && this.spawner) this.send({ type: 'release', pid })
    }
  }

  /** Ends whatever the run's commands left behind. The spawner stays only while it guards a worker. */
  async endRun(): Promise<void> {
    await Promise.all(
      [...this.live.values(), ...this.onTerminal].map((running) => running.end(LEFTOVER_GRACE_MS, { daemons: false })),
    )
    const { spawner } = this
    if (!spawner) return
    if (this.guarded.size > 0) return this.send({ type: 'sweep' })
    spawner.ref()
    await new Promise((resolve) => spawner.once('exit', resolve).once('error', resolve).stdin?.end())
  }

  private send(request: Request): void {
    this.spawner ??= this.startSpawner()
    this.spawner.stdin?.write(`${JSON.stringify(request)}\n`)
  }

  private startSpawner(): ChildProcess {
    // A run with nothing to do should not pay for loading this.
    const { spawn } = process.getBuiltinModule('node:child_process')
    const spawner = spawn(process.execPath, [...SPAWNER_FLAGS, packagePath('dist/core/process/spawner.entry.cjs')], {
      // Its own session, so that signals for the runner's group miss it.
      detached: true,
      cwd: '/',
      env: Object.fromEntries(SPAWNER_VARIABLES.map((name) => [name, process.env[name]])),
      stdio: ['pipe', 'pipe', 'inherit'],
    })
    spawner.stdin?.on('error', () => {})
    spawner.stdout?.on('data', frameDecoder(this.receive.bind(this)))
    spawner.on('exit', (code, signal) => this.lost(spawner, signal ?? `exit code ${code}`))
    spawner.on('error', (error) => this.lost(spawner, error.message))
    spawner.unref()
    for (const stream of [spawner.stdin, spawner.stdout]) (stream as Socket | null)?.unref()
    for (const pid of this.guarded) spawner.stdin?.write(`${JSON.stringify({ type: 'guard', pid })}\n`)
    return spawner
  }

  private receive(kind: number, id: number, body: Buffer): void {
    const running = this.live.get(id)
    if (!running) return
    if (kind === FRAME.output) running.onOutput(body)
    else if (kind === FRAME.pid) running.noteGroup(Number(body.toString()) || undefined)
    else if (kind === FRAME.exit) running.noteExit(JSON.parse(body.toString()) as ExitReport)
    else running.noteGone()
    if (running.isOver) this.live.delete(id)
    if (kind !== FRAME.output) this.keepAliveFor(running)
  }

  /** An idle spawner must not keep Node running. */
  private keepAliveFor(running: RunningProcess): void {
    if (running.isAwaited) this.awaited.add(running)
    else this.awaited.delete(running)
    if (this.awaited.size > 0) this.spawner?.ref()
    else this.spawner?.unref()
  }

  private lost(spawner: ChildProcess, cause: string): void {
    if (spawner !== this.spawner) return
    this.spawner = undefined
    this.lastEnv = undefined
    const orphans = [...this.live.values()]
    this.live.clear()
    this.awaited.clear()
    signalTrees(
      orphans.flatMap(({ group, hasExited }) => (hasExited ? [] : (group ?? []))),
      'SIGKILL',
    )
    const exit = { error: `the process that starts commands ended (${cause})` }
    for (const orphan of orphans) orphan.noteExit({ exit, group: orphan.group, livesOn: false })
  }
}
