// The processes of one command. Its shell dies of a signal at once, while the server below it is still cleaning up,
// so the end of the first process does not tell that the command is over.
import { signalGroup, signalTrees } from './groups.ts'
import { ignores, isRunning, type ProcessEntry } from './process-list.ts'

/** Between SIGTERM and SIGKILL, unless the caller says otherwise. */
export const GRACE_MS = 3000
const POLL_MS = 20
/** A process that is stuck in the kernel, or is another user's, outlives SIGKILL. */
const MOST_WAIT_AFTER_KILL_MS = 1000
const ENDING_SIGNALS: readonly string[] = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGKILL']

export class ProcessTree {
  readonly groups = new Set<number>()
  /** Those that were told to end, and do not ignore the signal as a shell's background jobs ignore SIGINT. */
  private leaving: ProcessEntry[] = []
  private giveUpAt = Number.POSITIVE_INFINITY

  constructor(readonly leader: number | undefined) {
    if (leader !== undefined) this.groups.add(leader)
  }

  get isLeaving(): boolean {
    return this.leaving.length > 0
  }

  signal(signal: NodeJS.Signals): void {
    const members = signalTrees(this.groups, signal)
    for (const { group } of members) this.groups.add(group)
    if (!ENDING_SIGNALS.includes(signal)) return
    this.leaving.push(...members.filter((member) => member.pid === this.leader || !ignores(member, signal)))
    if (signal === 'SIGKILL') this.giveUpAt = Date.now() + MOST_WAIT_AFTER_KILL_MS
  }

  /** Settles when those that were told to end have ended. */
  async left(): Promise<void> {
    while (Date.now() < this.giveUpAt) {
      this.leaving = this.leaving.filter(isRunning)
      if (!this.isLeaving) return
      await new Promise((resolve) => setTimeout(resolve, POLL_MS))
    }
  }

  /** SIGTERM, and SIGKILL for whatever is left once the others have cleaned up or their time is over. */
  async end(graceMs: number): Promise<void> {
    // A second signal would cut a clean-up short.
    if (!this.leaving.some(isRunning)) this.signal('SIGTERM')
    const timer = setTimeout(() => this.signal('SIGKILL'), graceMs)
    await this.left()
    clearTimeout(timer)
    this.forgetEmptyGroups()
    this.signal('SIGKILL')
    await this.left()
  }

  /** The number of an empty group may be given to a stranger. */
  forgetEmptyGroups(): void {
    for (const group of this.groups) if (!signalGroup(group, 0)) this.groups.delete(group)
  }
}
