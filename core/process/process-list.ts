// Reads the system's processes from /proc. Where there is none, every list is empty.
import { readdirSync, readFileSync, readlinkSync } from 'node:fs'
import { constants } from 'node:os'

export interface ProcessEntry {
  readonly pid: number
  readonly parent: number
  readonly group: number
  readonly session: number
  /** Its group gets the signals of its terminal's keys. */
  readonly isForeground: boolean
  /** Tells it from a later process with the same pid. */
  readonly started: number
  readonly ignoredSignals: number
}

export function listProcesses(): ProcessEntry[] {
  return namesIn('/proc').flatMap((name) => (/^\d+$/.test(name) && readProcess(Number(name))) || [])
}

export function isRunning({ pid, started }: ProcessEntry): boolean {
  return readProcess(pid)?.started === started
}

export function ignores({ ignoredSignals }: ProcessEntry, signal: NodeJS.Signals): boolean {
  return (ignoredSignals & (1 << (constants.signals[signal] - 1))) !== 0
}

/** Whether a Ctrl-C reaches this process and its children alike. */
export function isInForeground(): boolean {
  return readProcess(process.pid)?.isForeground ?? process.stdin.isTTY === true
}

/** The other processes that have this file open. */
export function holdersOf(path: string): ProcessEntry[] {
  const holds = (pid: number): boolean =>
    namesIn(`/proc/${pid}/fd`).some((fd) => attempt(() => readlinkSync(`/proc/${pid}/fd/${fd}`)) === path)
  return listProcesses().filter(({ pid }) => pid !== process.pid && holds(pid))
}

/** Undefined once it has ended, even if nothing has reaped it. */
function readProcess(pid: number): ProcessEntry | undefined {
  const stat = attempt(() => readFileSync(`/proc/${pid}/stat`, 'latin1'))
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ')
  if (!fields || fields[0] === 'Z') return undefined
  // By their numbers in proc(5).
  const field = (number: number): number => Number(fields[number - 3])
  return {
    pid,
    parent: field(4),
    group: field(5),
    session: field(6),
    isForeground: field(8) === field(5),
    started: field(22),
    ignoredSignals: field(33),
  }
}

function namesIn(folder: string): string[] {
  return attempt(() => readdirSync(folder)) ?? []
}

/** A process may end at any moment. */
function attempt<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch {
    return undefined
  }
}
