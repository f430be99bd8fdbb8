import { BuildError } from 'tapbake'

/** Ctrl-C gives up at once, unless a run has taken over what it means. */
export class Interrupts {
  /** Gets the number of interrupts so far. */
  handler: ((count: number) => void) | undefined
  readonly #controller = new AbortController()
  readonly #ending = new AbortController()
  #count = 0

  get signal(): AbortSignal {
    return this.#controller.signal
  }

  /** Aborts when the command gives up, and also when it no longer lets a run's tasks finish. */
  get ending(): AbortSignal {
    return this.#ending.signal
  }

  readonly raise = (): void => {
    this.#count++
    if (this.handler) this.handler(this.#count)
    else this.#controller.abort()
    if (!this.handler || this.#count > 1) this.#ending.abort()
  }

  /** Rejects as soon as the command gives up. */
  race<Result>(work: Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(new BuildError('Interrupted'))
      if (this.signal.aborted) giveUp()
      this.signal.addEventListener('abort', giveUp)
      work.then(resolve, reject)
    })
  }
}
