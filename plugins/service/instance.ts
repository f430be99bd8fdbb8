// One start of a service, inside the keeper: its process, its log and its readiness.
import { closeSync, mkdirSync, openSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { StringDecoder } from 'node:string_decoder'
import { setTimeout as sleep } from 'node:timers/promises'
import { type ExecutionResult, type Failure, messageOf, type TaskContext, type TaskProcess } from 'tapbake'
import type { Launch, Notice } from './protocol.ts'
import { answers, describeReadiness, isReadyLine } from './readiness.ts'

const GRACE_MS = 10_000
const PROBE_EVERY_MS = 50
const MAX_LINE = 65_536

export class Instance {
  isReady = false
  /** Settles when all its processes have ended. */
  readonly ended: Promise<void>
  readonly #stopper = new AbortController()
  readonly #decoder = new StringDecoder('utf8')
  #process: TaskProcess<ExecutionResult> | undefined
  #log: number | undefined
  #partial = ''

  constructor(
    readonly key: string,
    private readonly launch: Launch,
    spawn: TaskContext['spawn'],
    private readonly tell: (notice: Notice) => void,
  ) {
    this.ended = this.#live(spawn)
  }

  get isOver(): boolean {
    return this.#stopper.signal.aborted
  }

  stop(): Promise<void> {
    this.#stopper.abort()
    return this.ended
  }

  hurry(): void {
    if (this.isOver) this.#process?.kill('SIGKILL')
  }

  async #live(spawn: TaskContext['spawn']): Promise<void> {
    const failure = await this.#run(spawn).catch((error): Failure => ({ kind: 'error', message: messageOf(error) }))
    const wasStopped = this.isOver
    this.#stopper.abort()
    // What it left behind would keep its port.
    this.#process?.kill('SIGKILL')
    if (this.#partial) this.tell({ type: 'line', text: this.#partial })
    if (this.#log !== undefined) closeSync(this.#log)
    this.#log = undefined
    if (!wasStopped) this.tell({ type: 'ended', failure })
  }

  async #run(spawn: TaskContext['spawn']): Promise<Failure | undefined> {
    const { command, shown, ready, logFile } = this.launch
    const { signal } = this.#stopper
    mkdirSync(dirname(logFile), { recursive: true })
    this.#log = openSync(logFile, 'w')
    if (ready && (await answers(ready)))
      throw new Error(`something else already answers at ${describeReadiness(ready)}`)
    if (signal.aborted) return undefined
    this.#process = spawn(command, { signal, graceMs: GRACE_MS, onOutput: (chunk) => this.#take(chunk) })
    if ((await this.#process.pid) !== undefined) void this.#probe()
    const { failure } = await this.#process
    return failure && failure.kind !== 'error' ? { ...failure, command: shown } : failure
  }

  async #probe(): Promise<void> {
    const { ready } = this.launch
    if (ready && 'line' in ready) return
    while (ready && !this.isOver && !(await answers(ready))) await sleep(PROBE_EVERY_MS)
    this.#markReady()
  }

  #markReady(): void {
    if (this.isReady || this.isOver) return
    this.isReady = true
    this.tell({ type: 'ready' })
  }

  #take(chunk: Uint8Array): void {
    try {
      if (this.#log !== undefined) writeFileSync(this.#log, chunk)
    } catch {
      // A full disk is no reason to end the service, whose lines still reach the screen.
    }
    const lines = (this.#partial + this.#decoder.write(chunk)).split(/\r?\n/)
    this.#partial = lines.pop() ?? ''
    // A prompt has no end of line.
    if (this.#partial.length > MAX_LINE || (!this.isReady && isReadyLine(this.launch.ready, this.#partial))) {
      lines.push(this.#partial)
      this.#partial = ''
    }
    for (const text of lines) {
      // That is the shell, reporting the signal that stopped the service.
      if (!(this.isOver && text === 'Terminated')) this.tell({ type: 'line', text })
      if (!this.isReady && isReadyLine(this.launch.ready, text)) this.#markReady()
    }
  }
}
