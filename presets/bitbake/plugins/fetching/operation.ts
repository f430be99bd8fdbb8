import { messageOf, type Progress } from 'tapbake'
import type { FetchError, FetchOptions } from 'tapbake/plugins/fetcher'

/** What Python gets each time that it asks. With `ongoing`, it must ask again. */
export interface Step {
  readonly messages: readonly (readonly [level: string, text: string])[]
  readonly percent?: number
  readonly ongoing?: number
  readonly question?: object
  readonly result?: unknown
  readonly failure?: { readonly kind: string; readonly message: string; readonly sha256: string | undefined }
}

/**
 * One operation of the plugin, as Python follows it. Python can only ask, so whatever the operation has to say, or
 * needs to know, waits here for the next request. That puts messages in the log of the task that caused them.
 */
export class Operation {
  readonly #id: number
  readonly #aborter = new AbortController()
  #messages: [string, string][] = []
  #news: Omit<Step, 'messages'> = {}
  #lastPercent: number | undefined
  #ended = false
  #wake: (() => void) | undefined
  #question: PromiseWithAnswer | undefined
  readonly finished: Promise<void>

  constructor(id: number, perform: (operation: Operation) => Promise<unknown>) {
    this.#id = id
    this.finished = perform(this).then(
      (result) => this.#end({ result }),
      (error: Partial<FetchError>) =>
        this.#end({ failure: { kind: error?.kind ?? 'failed', message: messageOf(error), sha256: error?.sha256 } }),
    )
  }

  get options(): FetchOptions {
    return {
      signal: this.#aborter.signal,
      onMessage: (level, text) => {
        this.#messages.push([level, text])
        if (level !== 'debug') this.#wake?.()
      },
      onProgress: (progress) => this.#noteProgress(progress),
    }
  }

  #noteProgress({ done = 0, total }: Progress): void {
    const percent = total ? Math.floor((100 * done) / total) : undefined
    if (percent === undefined || percent === this.#lastPercent) return
    this.#lastPercent = percent
    this.#tell({ percent })
  }

  #tell(news: Omit<Step, 'messages'>): void {
    this.#news = { ...this.#news, ...news }
    this.#wake?.()
  }

  #end(news: Omit<Step, 'messages'>): void {
    this.#ended = true
    this.#tell(news)
  }

  ask(question: object): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#aborter.signal.throwIfAborted()
      this.#question = { resolve, reject }
      this.#tell({ question })
    })
  }

  async next(answer?: unknown): Promise<Step> {
    if (this.#question && !this.#news.question) {
      this.#question.resolve(answer)
      this.#question = undefined
    }
    if (Object.keys(this.#news).length === 0 && this.#messages.every(([level]) => level === 'debug')) {
      await new Promise<void>((wake) => {
        this.#wake = wake
      })
    }
    const step = { messages: this.#messages, ...this.#news, ...(this.#ended ? {} : { ongoing: this.#id }) }
    this.#messages = []
    this.#news = {}
    return step
  }

  cancel(): void {
    this.#aborter.abort(new Error('the transfer was stopped'))
    this.#question?.reject(this.#aborter.signal.reason)
  }
}

interface PromiseWithAnswer {
  resolve(answer: unknown): void
  reject(error: unknown): void
}
