// A run's hold on one service.
import type { Socket } from 'node:net'
import type { Failure } from 'tapbake'
import { type Notice, send } from './protocol.ts'

export interface HoldListener {
  line(text: string): void
  restarting(): void
  /** It ended by itself, after it was ready. No failure means exit code 0. */
  died(failure: Failure | undefined): void
}

export type Start = Extract<Notice, { type: 'ready' | 'absent' | 'ended' }>

const KEEPER_LOST: Failure = { kind: 'error', message: 'the process that keeps services has ended' }

export class Hold {
  /** Whether it became ready. */
  readonly start: Promise<Start>
  #settle: (start: Start) => void = () => {}
  #state: 'starting' | 'ready' | 'over' = 'starting'
  #socket: Socket | undefined
  #closed: Promise<unknown> = Promise.resolve()
  readonly #opened: Promise<void>

  constructor(
    open: (hear: (notice: Notice) => void) => Promise<Socket | undefined>,
    private readonly listener: HoldListener,
  ) {
    this.start = new Promise((settle) => {
      this.#settle = settle
    })
    this.#opened = open((notice) => this.#hear(notice)).then(
      (socket) => {
        if (!socket) return this.#hear({ type: 'absent' })
        this.#socket = socket
        this.#closed = new Promise((done) => socket.on('close', done))
        socket.on('close', () => this.#hear({ type: 'ended', failure: KEEPER_LOST }))
      },
      (error: Error) => this.#hear({ type: 'ended', failure: { kind: 'error', message: error.message } }),
    )
  }

  get isUp(): boolean {
    return this.#state === 'ready'
  }

  /** Settles once the service has stopped, unless something else holds it. */
  async release(watcherToo = true): Promise<void> {
    this.#state = 'over'
    await this.#opened
    if (this.#socket) send(this.#socket, { type: 'release', watcherToo })
    await this.#closed
  }

  hurry(): void {
    if (this.#socket) send(this.#socket, { type: 'hurry' })
  }

  #hear(notice: Notice): void {
    if (notice.type === 'line') this.listener.line(notice.text)
    else if (this.#state === 'over' || notice.type === 'heard') return
    else if (notice.type === 'restarting') this.listener.restarting()
    else {
      const wasUp = this.isUp
      this.#state = notice.type === 'ready' ? 'ready' : 'over'
      this.#settle(notice)
      if (wasUp && notice.type === 'ended') this.listener.died(notice.failure)
    }
  }
}
