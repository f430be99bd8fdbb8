import type { Variant } from './names.ts'
import type { PendingText } from './variable-table.ts'

/** The value of OVERRIDES, and what it selects. */
export class Overrides {
  private readonly order: readonly string[]
  private readonly active: ReadonlySet<string>

  constructor(
    readonly text: string,
    private readonly separator: string,
  ) {
    this.order = text.split(':')
    this.active = new Set(this.order)
  }

  applies({ conditions }: PendingText): boolean {
    for (const condition of conditions) if (!this.active.has(condition)) return false
    return true
  }

  selects({ suffix, overrides }: Variant): boolean {
    return this.active.has(suffix) || (overrides.length > 1 && overrides.every((name) => this.active.has(name)))
  }

  /** The variant that replaces its base, if any is active. */
  winner(variants: readonly Variant[]): Variant | undefined {
    let best: Variant | undefined
    for (const variant of variants) {
      if (this.selects(variant) && !(best && this.outranks(best, variant))) best = variant
    }
    return best
  }

  private outranks(left: Variant, right: Variant): boolean {
    const [lefts, rights] = [this.matchTimes(left), this.matchTimes(right)]
    const differing = lefts.findIndex((time, index) => time !== rights[index])
    return differing >= 0 && lefts[differing] > (rights[differing] ?? -1)
  }

  /**
   * A suffix is matched from its right end while OVERRIDES is walked from the left, round and round. The variant
   * that is complete last wins. This gives the step at which each part matched, latest first.
   */
  private matchTimes({ suffix }: Variant): number[] {
    const times: number[] = []
    let rest = suffix
    for (let time = 0; time <= (times[0] ?? 0) + this.order.length; time++) {
      const override = this.order[time % this.order.length]
      if (rest === override) return [time, ...times]
      if (rest.endsWith(this.separator + override)) {
        rest = rest.replaceAll(this.separator + override, '')
        times.unshift(time)
      }
    }
    return []
  }
}
