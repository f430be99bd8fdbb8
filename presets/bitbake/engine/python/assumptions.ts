// The host's end of lib/bb/_assumptions.py: the global names that remembered results rely on.

/** All that a host's memos assume, in the order first assumed. */
export class Assumptions {
  readonly keys: string[] = []
  private readonly places = new Map<string, number>()

  /** Gives how many of the keys a process must have confirmed, for these to be among them. */
  add(keys: readonly string[]): number {
    for (const key of keys) if (!this.places.has(key)) this.places.set(key, this.keys.push(key))
    return Math.max(0, ...keys.map((key) => this.places.get(key) as number))
  }
}

/** How far one Python process has been told of the assumptions, and has found them true. */
export class Confirmation {
  private sent = 0
  private confirmed = 0
  hasFailed = false

  constructor(readonly assumptions: Assumptions) {}

  copy(): Confirmation {
    return Object.assign(new Confirmation(this.assumptions), this)
  }

  covers(count: number): boolean {
    return count <= this.confirmed && !this.hasFailed
  }

  takeUnsent(): string[] | undefined {
    const { keys } = this.assumptions
    if (this.sent === keys.length) return undefined
    const unsent = keys.slice(this.sent)
    this.sent = keys.length
    return unsent
  }

  /** Python checks before every message. */
  heardBack(): void {
    this.confirmed = this.sent
  }
}
