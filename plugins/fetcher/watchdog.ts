// Tells when a client program has stalled, whatever its protocol: none of its processes reads, writes or computes.
import { readdirSync, readFileSync } from 'node:fs'

const SAMPLES = 4
/** A program that waits in a loop uses less than this share of a processor. A tick is 10 ms. */
const BUSY_TICKS_PER_MS = 0.002

interface Activity {
  /** Changes with any read or write, and when a process starts or ends. */
  readonly traffic: string
  readonly ticks: number
  readonly isWorking: boolean
}

function read(path: string): string {
  try {
    return readFileSync(path, 'latin1')
  } catch {
    return ''
  }
}

/** Undefined where there is no /proc to ask. */
function activityOf(session: number): Activity | undefined {
  if (!read('/proc/self/io')) return undefined
  const members = readdirSync('/proc').flatMap((pid) => {
    const stat = /^\d+$/.test(pid) ? read(`/proc/${pid}/stat`) : ''
    const [state = '', , , itsSession, ...rest] = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
    return Number(itsSession) === session ? [{ pid, state, ticks: Number(rest[7]) + Number(rest[8]) }] : []
  })
  return {
    traffic: members.map(({ pid }) => `${pid} ${read(`/proc/${pid}/io`)}`).join(),
    ticks: members.reduce((sum, { ticks }) => sum + ticks, 0),
    isWorking: members.length === 0 || members.some(({ state }) => state === 'R' || state === 'D'),
  }
}

/** Returns the function that ends the watch. Counting samples, not time, forgives a runner that was suspended. */
export function watchForStall(session: number, limitMs: number, onStall: () => void): () => void {
  const intervalMs = limitMs / SAMPLES
  let last: Activity | undefined
  let idle = 0
  const timer = setInterval(() => {
    const now = activityOf(session)
    const computes = now && last && now.ticks - last.ticks > 1 + intervalMs * BUSY_TICKS_PER_MS
    idle = now && !now.isWorking && !computes && now.traffic === last?.traffic ? idle + 1 : 0
    last = now
    if (idle === SAMPLES) onStall()
  }, intervalMs)
  return () => clearInterval(timer)
}
