// What Ctrl-C means to the command: it gives up at once, but first lets the tasks of a run that has started finish.
import { BuildError, type Plugin, type Run } from 'tapbake'

const NAME = 'bitbake-interrupts'

export class Interrupts {
  readonly #controller = new AbortController()
  readonly #ending = new AbortController()
  #run: Run | undefined
  #count = 0

  readonly plugin: Plugin = {
    name: NAME,
    apply: ({ hooks }) =>
      hooks.runStart.tap({ name: NAME, stage: -1000 }, ({ run }) => {
        this.#run = run
      }),
  }

  /** Aborts when the command gives up. */
  get signal(): AbortSignal {
    return this.#controller.signal
  }

  /** Aborts then too, and also when the command no longer lets a run's tasks finish. */
  get ending(): AbortSignal {
    return this.#ending.signal
  }

  readonly raise = (): void => {
    if (this.#run && ++this.#count === 1) {
      this.#run.stop('drain', 'Interrupted (Ctrl-C again ends the running tasks)')
      return
    }
    if (this.#run) this.#run.stop('kill', 'Interrupted')
    else this.#controller.abort()
    this.#ending.abort()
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
