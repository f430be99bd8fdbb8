// One service inside the keeper. It runs for as long as a run's connection or a watcher holds it.
import type { Socket } from 'node:net'
import type { TaskContext } from 'tapbake'
import { Instance } from './instance.ts'
import { type Claim, type Launch, type Notice, send } from './protocol.ts'

const MOST_UNREAD_LINES = 1000
/** A run that is suspended reads nothing. It then misses lines, which the log has. */
const MOST_UNSENT_BYTES = 64 * 1024 ** 2

export class KeptService {
  readonly watchers = new Set<number>()
  readonly #holders = new Set<Socket>()
  /** What it printed between two runs of a watcher. */
  #unread: Notice[] = []
  #instance: Instance | undefined
  /** Starts and stops happen one after the other. */
  #turn = Promise.resolve()

  constructor(private readonly spawn: TaskContext['spawn']) {}

  get isRunning(): boolean {
    return this.#instance !== undefined
  }

  join(holder: Socket, claim: Claim): void {
    const instance = this.#instance
    if (!instance || instance.isOver || instance.key !== claim.key) send(holder, { type: 'absent' })
    else {
      this.#hold(holder, claim)
      if (instance.isReady) send(holder, { type: 'ready' })
    }
  }

  start(holder: Socket, claim: Claim, launch: Launch): Promise<void> {
    return this.#inTurn(async () => {
      if (holder.destroyed || holder.writableEnded) return
      if (this.#instance) for (const other of this.#holders) send(other, { type: 'restarting' })
      this.#hold(holder, claim)
      await this.#instance?.stop()
      const instance = new Instance(claim.key, launch, this.spawn, (notice) => this.#tell(notice))
      this.#instance = instance
      void instance.ended.then(() => {
        if (this.#instance === instance) this.#instance = undefined
      })
    })
  }

  /** Settles when the service has stopped, if nothing else holds it. */
  release(holder?: Socket, watcher?: number): Promise<void> {
    return this.#inTurn(async () => {
      if (watcher !== undefined) this.watchers.delete(watcher)
      const isLast = this.watchers.size === 0 && [...this.#holders].every((other) => other === holder)
      if (isLast) await this.#instance?.stop()
      if (holder) this.#holders.delete(holder)
      if (isLast) this.#unread = []
    })
  }

  hurry(): void {
    this.#instance?.hurry()
  }

  #hold(holder: Socket, { watcher }: Claim): void {
    this.#holders.add(holder)
    if (watcher !== undefined) this.watchers.add(watcher)
    for (const notice of this.#unread.splice(0)) send(holder, notice)
  }

  #tell(notice: Notice): void {
    const isLine = notice.type === 'line'
    if (isLine && this.#holders.size === 0 && this.#unread.push(notice) > MOST_UNREAD_LINES) this.#unread.shift()
    for (const holder of this.#holders) if (!isLine || holder.writableLength < MOST_UNSENT_BYTES) send(holder, notice)
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    this.#turn = this.#turn.then(work)
    return this.#turn
  }
}
