// One count of jobs for the run's tasks and the makes in them.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Task } from 'tapbake'
import type { TokenSource } from './outer-make.ts'
import { TokenPipes } from './token-pipes.ts'

/** A make does not ask for a token, it only reads one that is there. So spare ones are offered around this often. */
const OFFER_EVERY_MS = 20

export function ownTokens(size: number): TokenSource {
  let spare = size - 1
  return { take: () => spare > 0 && spare-- > 0, giveBack: () => void spare++, close() {} }
}

/**
 * A running task holds one token, and its make one for each further job. A task that is ready gets a free token before
 * any make does. What a task was lent is written off when it ends, so one that is killed loses nothing.
 */
export class JobPool {
  readonly #source: TokenSource
  readonly #wake: () => void
  readonly #running = new Set<Task>()
  /** In the order of their next turn. */
  readonly #borrowers = new Map<Task, TokenPipes>()
  readonly #idlePipes: TokenPipes[] = []
  #folder: string | undefined
  #timer: NodeJS.Timeout | undefined
  #owned = 1
  #used = 0
  #isTaskWaiting = false

  constructor(source: TokenSource, wake: () => void) {
    this.#source = source
    this.#wake = wake
  }

  /** Whether one more task may start. If not, the run is woken when one may. */
  admits(): boolean {
    this.#timer ??= setInterval(() => this.#tick(), OFFER_EVERY_MS)
    if (!this.#hasSpare()) this.#withdrawOffers()
    this.#isTaskWaiting = !this.#hasSpare()
    return !this.#isTaskWaiting
  }

  started(task: Task): void {
    if (!task.usesJob || this.#running.has(task)) return
    this.#running.add(task)
    this.#used++
  }

  ended(task: Task): void {
    if (!this.#running.delete(task)) return
    const pipes = this.#borrowers.get(task)
    this.#used -= 1 + (pipes?.lent ?? 0)
    if (!pipes) return
    pipes.withdraw()
    pipes.lent = 0
    this.#borrowers.delete(task)
    this.#idlePipes.push(pipes)
  }

  /** Through which the makes of a running task draw on the pool. */
  pipesOf(task: Task): TokenPipes | undefined {
    if (!this.#running.has(task) || task.definition.jobserver === false) return undefined
    const pipes = this.#borrowers.get(task) ?? this.#idlePipes.pop() ?? this.#newPipes()
    this.#borrowers.set(task, pipes)
    return pipes
  }

  close(): void {
    clearInterval(this.#timer)
    for (const pipes of [...this.#idlePipes, ...this.#borrowers.values()]) pipes.close()
    if (this.#folder) rmSync(this.#folder, { recursive: true, force: true })
    this.#used = 0
    this.#giveSparesBack()
    this.#source.close()
  }

  #newPipes(): TokenPipes {
    this.#folder ??= mkdtempSync(join(tmpdir(), 'tapbake-jobs-'))
    const pipes: TokenPipes = new TokenPipes(join(this.#folder, String(this.#borrowers.size)), (count) => {
      this.#used -= count
      // A make that has just finished a job is the likeliest to have another.
      for (let left = count; left > 0 && !this.#serveWaitingTask() && this.#hasSpare(); left--) this.#lend(pipes)
    })
    return pipes
  }

  #hasSpare(): boolean {
    while (this.#owned <= this.#used && this.#source.take()) this.#owned++
    return this.#owned > this.#used
  }

  #lend(pipes: TokenPipes): void {
    pipes.offer()
    this.#used++
  }

  #withdrawOffers(): void {
    for (const pipes of this.#borrowers.values()) this.#used -= pipes.withdraw()
  }

  #giveSparesBack(): void {
    for (; this.#owned > Math.max(1, this.#used); this.#owned--) this.#source.giveBack()
  }

  #serveWaitingTask(): boolean {
    if (!this.#isTaskWaiting) return false
    if (this.#hasSpare()) {
      this.#isTaskWaiting = false
      this.#wake()
    }
    return true
  }

  #tick(): void {
    const offered = this.#used
    this.#withdrawOffers()
    if (this.#serveWaitingTask()) return
    // Tokens that nobody wanted rest for a tick, in which an outer make can have them.
    if (this.#used === offered) this.#offerSpares()
    this.#giveSparesBack()
  }

  /** A task is offered as many as it holds, so a make with much to do doubles its jobs each time. */
  #offerSpares(): void {
    for (const [task, pipes] of [...this.#borrowers]) {
      if (!this.#hasSpare()) return
      for (let left = 1 + pipes.lent; left > 0 && this.#hasSpare(); left--) this.#lend(pipes)
      this.#borrowers.delete(task)
      this.#borrowers.set(task, pipes)
    }
  }
}
