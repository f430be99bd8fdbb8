const WINDOW_MS = 15_000
/** One large file is a step, not a rate: it takes this many falls to make a trend. */
const FALLS_NEEDED = 2

/** The rate at which a free amount has been falling lately. */
export class Trend {
  readonly #samples: { readonly at: number; readonly free: number }[] = []

  add(at: number, free: number): void {
    this.#samples.push({ at, free })
    while (this.#samples.length > FALLS_NEEDED + 1 && at - this.#samples[0].at > WINDOW_MS) this.#samples.shift()
  }

  /** Undefined unless the amount is falling steadily. */
  secondsUntil(threshold: number): number | undefined {
    const samples = this.#samples
    const falls = samples.filter((sample, index) => index > 0 && sample.free < samples[index - 1].free).length
    if (falls < FALLS_NEEDED) return undefined
    const [first, last] = [samples[0], samples[samples.length - 1]]
    const perSecond = ((first.free - last.free) / (last.at - first.at)) * 1000
    return perSecond > 0 ? (last.free - threshold) / perSecond : undefined
  }
}
