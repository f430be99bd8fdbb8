import { BuildError } from 'tapbake'

/** Ctrl-C gives up at once, unless a run has taken over what it means. */
export class Interrupts {
  /** Gets the number of interrupts so far. */
  handler: ((count: number) => void) | undefined
  readonly #controller = new AbortController()
  #count = 0

  get signal(): AbortSignal {
    return this.#controller.signal
  }

  readonly raise = (): void => {
    this.#count++
    if (this.handler) this.handler(this.#count)
    else this.#controller.abort()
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
