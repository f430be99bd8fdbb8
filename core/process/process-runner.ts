import type { ChildProcess } from 'node:child_process'
import { createRequire } from 'node:module'
import type { Socket } from 'node:net'
import { packagePath } from '../support/package-root.ts'
import type { Command } from '../types/task.ts'
import { signalTrees } from './groups.ts'
import { FRAME, frameDecoder, type ProcessExit, type Request } from './protocol.ts'

export interface RunningProcess {
  readonly exit: Promise<ProcessExit>
  signal(signal: NodeJS.Signals): void
}

interface Pending {
  pid?: number
  onOutput(chunk: Buffer): void
  resolve(exit: ProcessExit): void
}

/** The less memory the spawner has touched, the faster it forks. */
const SPAWNER_FLAGS = ['--max-semi-space-size=1', '--single-threaded', '--no-opt']

/** The runner's end of the spawner process, which starts when first needed. */
export class ProcessRunner {
  private spawner: ChildProcess | undefined
  private readonly pending = new Map<number, Pending>()
  private readonly guarded = new Set<number>()
  private lastEnv: Command['env'] | undefined
  private nextId = 0

  spawn({ argv, env, cwd }: Pick<Command, 'argv' | 'env' | 'cwd'>, onOutput: Pending['onOutput']): RunningProcess {
    const id = this.nextId++
    const exit = new Promise<ProcessExit>((resolve) => this.pending.set(id, { onOutput, resolve }))
    this.send({ type: 'spawn', id, argv, cwd, env: env === this.lastEnv ? undefined : env })
    this.lastEnv = Object.isFrozen(env) ? env : undefined
    this.keepAlive()
    return { exit, signal: (signal) => this.pending.has(id) && this.send({ type: 'signal', id, signal }) }
  }

  guard(pid: number): () => void {
    this.guarded.add(pid)
    this.send({ type: 'guard', pid })
    return () => {
      if (this.guarded.delete(pid) && this.spawner) this.send({ type: 'release', pid })
    }
  }

  /** Kills whatever the run's commands left behind. The spawner stays only while it guards a worker. */
  async endRun(): Promise<void> {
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
    const { spawn } = createRequire(import.meta.url)('node:child_process') as typeof import('node:child_process')
    const spawner = spawn(process.execPath, [...SPAWNER_FLAGS, packagePath('dist/core/process/spawner.entry.js')], {
      // Its own session, so that signals for the runner's group miss it.
      detached: true,
      cwd: '/',
      env: { PATH: process.env.PATH, TMPDIR: process.env.TMPDIR, LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH },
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
    const pending = this.pending.get(id)
    if (!pending) return
    if (kind === FRAME.output) pending.onOutput(body)
    else if (kind === FRAME.pid) pending.pid = Number(body.toString())
    else {
      this.pending.delete(id)
      this.keepAlive()
      pending.resolve(JSON.parse(body.toString()))
    }
  }

  /** An idle spawner must not keep Node running. */
  private keepAlive(): void {
    if (this.pending.size > 0) this.spawner?.ref()
    else this.spawner?.unref()
  }

  private lost(spawner: ChildProcess, cause: string): void {
    if (spawner !== this.spawner) return
    this.spawner = undefined
    this.lastEnv = undefined
    const orphans = [...this.pending.values()]
    this.pending.clear()
    signalTrees(
      orphans.flatMap(({ pid }) => pid ?? []),
      'SIGKILL',
    )
    for (const { resolve } of orphans) resolve({ error: `the process that starts commands ended (${cause})` })
  }
}
