// Tells whether the kernel killed a process for lack of memory while a task ran.
import { readFileSync } from 'node:fs'

/** Reading the count costs a part of what a short task does, so tasks that start together share one reading. */
const READING_LASTS_MS = 500
const KILLED = 'The task, or a command in it, was killed by SIGKILL.'

function textOf(path: string): string {
  try {
    return readFileSync(path, 'latin1')
  } catch {
    return ''
  }
}

/** The count of our own control group, or else of the whole machine. */
function counterFiles(): string[] {
  const group = /^0::(.*)$/m.exec(textOf('/proc/self/cgroup'))?.[1]
  return [...(group ? [`/sys/fs/cgroup${group}/memory.events`] : []), '/proc/vmstat']
}

export class OutOfMemoryKills {
  #last: { count: number | undefined; at: number } | undefined

  constructor(private files?: readonly string[]) {}

  /** Call as a task starts. The result gives what to add to its failure, if anything. */
  watch(): (wasKilled: boolean) => string | undefined {
    if (!this.#last || Date.now() - this.#last.at > READING_LASTS_MS)
      this.#last = { count: this.#count(), at: Date.now() }
    const before = this.#last.count
    return (wasKilled) => {
      const now = this.#count()
      this.#last = { count: now, at: Date.now() }
      if (before === undefined || now === undefined) {
        return wasKilled ? `${KILLED} This system does not tell whether memory ran out; dmesg may.` : undefined
      }
      if (now > before) {
        const killed = `the kernel killed ${now - before === 1 ? 'a process' : `${now - before} processes`}`
        return `${wasKilled ? `${KILLED} ` : ''}Memory ran out while this task ran: ${killed}. A lower BB_NUMBER_THREADS or PARALLEL_MAKE may help.`
      }
      return wasKilled ? `${KILLED} Memory did not run out, so another process sent it.` : undefined
    }
  }

  #count(): number | undefined {
    this.files ??= counterFiles()
    for (const file of this.files) {
      const count = /^oom_kill (\d+)$/m.exec(textOf(file))?.[1]
      if (count !== undefined) return Number(count)
    }
    return undefined
  }
}
