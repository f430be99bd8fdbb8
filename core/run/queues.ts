import type { TaskNode } from './task-node.ts'

/** The tasks that could start, in the order they became ready. */
export class ReadyQueue {
  readonly ready = new Set<TaskNode>()
  readonly arrivals: TaskNode[] = []
  /** A `pickTask` tap is still making up its mind. */
  awaitsChoice = false
  private firstReady = 0

  constructor(readonly usesJob: boolean) {}

  add(task: TaskNode): void {
    this.ready.add(task)
    this.arrivals.push(task)
  }

  /** The queue must not be empty. Asking the set would walk over its deleted entries each time. */
  oldest(): TaskNode {
    while (!this.ready.has(this.arrivals[this.firstReady] as TaskNode)) this.firstReady++
    return this.arrivals[this.firstReady] as TaskNode
  }
}

/** Counts the job slots in use. A task that lent its slot gets one back before any new task starts. */
export class JobSlots {
  private used = 0
  private readonly returning: (() => void)[] = []

  constructor(
    private readonly limit: () => number,
    private readonly onChange: () => void,
  ) {}

  get free(): boolean {
    return this.used < this.limit()
  }

  take(): { lend(): () => Promise<void>; release(): void } {
    this.used++
    let state: 'held' | 'lent' | 'released' = 'held'
    let loans = 0
    let comingBack: Promise<void> | undefined
    const moveTo = (next: typeof state): void => {
      this.used += Number(next === 'held') - Number(state === 'held')
      state = next
      this.onChange()
    }
    const takeBack = async (): Promise<void> => {
      if (--loans > 0 || state !== 'lent') return
      comingBack ??= new Promise<void>((resolve) =>
        this.returning.push(() => {
          if (state === 'lent' && loans === 0) moveTo('held')
          comingBack = undefined
          resolve()
        }),
      )
      this.onChange()
      await comingBack
    }
    const lend = (): typeof takeBack => {
      if (loans++ === 0 && state === 'held') moveTo('lent')
      return takeBack
    }
    return { lend, release: () => moveTo('released') }
  }

  serveReturning(): void {
    while (this.returning.length > 0 && this.free) this.returning.shift()?.()
  }
}
