import { lstatSync, lutimesSync, readFileSync, readlinkSync, rmSync, symlinkSync, unlinkSync } from 'node:fs'
import { hostname } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { errorCode } from '../errors.ts'
import { withParentFolder } from './atomic-write.ts'

export interface LockHolder {
  readonly pid: number
  readonly host: string
  readonly description: string
}

export interface LockOptions {
  /** What those who wait are told. Default: the command line. */
  description?: string
  /** Called once for each holder that is waited for. */
  onWait?: (holder: LockHolder) => void
  signal?: AbortSignal
}

export interface Lock {
  release(): void
}

interface Claim extends LockHolder {
  readonly version: 1
  /** Tells the holder from a later process with the same pid. */
  readonly started: string | undefined
  /** Pids mean something only within one boot of one pid namespace. */
  readonly pidSpace: string
  /** Two machines may share a name, and every machine's first pid namespace has the same number. */
  readonly boot?: string
  readonly nonce: string
}

const HEARTBEAT_MS = 5_000
const SILENT_FOR_DEAD_MS = 60_000
const MAX_DESCRIPTION = 200

/**
 * Takes a lock between processes, waiting while its holder lives. The lock is a symbolic link whose target names the
 * holder, so it appears whole or not at all, on NFS too. A holder on another machine shows life by touching it.
 * Machines' clocks may differ, so only the file system's is consulted.
 */
export async function acquireLock(path: string, options: LockOptions = {}): Promise<Lock> {
  const claim = JSON.stringify(ownClaim(options.description ?? process.argv.slice(1).join(' ')))
  let announced: string | undefined
  for (let delay = 5; !tryClaim(path, claim); delay = Math.min(delay * 2, 200)) {
    const text = readLink(path)
    const holder = parseClaim(text)
    if (holder && text !== announced) options.onWait?.(holder)
    announced = text
    await sleep(delay, undefined, { signal: options.signal })
  }
  const heartbeat = setInterval(() => attempt(() => readLink(path) === claim && touch(path)), HEARTBEAT_MS).unref()
  return {
    release() {
      clearInterval(heartbeat)
      if (readLink(path) === claim) attempt(() => unlinkSync(path))
    },
  }
}

/** A time of change always comes from the file system's clock, whatever times are set. */
function touch(path: string): void {
  const { mtime } = lstatSync(path)
  lutimesSync(path, new Date(), mtime)
  const { ctime } = lstatSync(path)
  lutimesSync(path, ctime, ctime)
}

function fileSystemTime(beside: string): number {
  const probe = `${beside}.${newNonce()}`
  symlinkSync('clock', probe)
  try {
    return lstatSync(probe).ctimeMs
  } finally {
    rmSync(probe, { force: true })
  }
}

function tryClaim(path: string, claim: string): boolean {
  try {
    withParentFolder(path, () => symlinkSync(claim, path))
    return true
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error
  }
  if (!isAbandoned(path)) return false
  // Only one process at a time may clear a dead claim, or it could remove the live one that replaced it.
  const clearing = `${path}.clearing`
  if (!tryClaim(clearing, claim)) return false
  try {
    if (isAbandoned(path)) rmSync(path, { force: true })
  } finally {
    rmSync(clearing, { force: true })
  }
  return tryClaim(path, claim)
}

function isAbandoned(path: string): boolean {
  const stats = lstatSync(path, { throwIfNoEntry: false })
  if (!stats) return false
  if (!stats.isSymbolicLink()) return true
  const text = readLink(path)
  if (text === undefined) return false
  const claim = parseClaim(text)
  if (!claim) return true
  // Version 0.1.0 names no boot, and sets the time by its own clock.
  const [boot, lastSign] = claim.boot === undefined ? [bootId(), stats.ctimeMs] : [claim.boot, stats.mtimeMs]
  const isHere = claim.pidSpace === pidSpace() && boot === bootId()
  const dead = isHere ? !isAlive(claim) : fileSystemTime(path) - lastSign > SILENT_FOR_DEAD_MS
  // A holder that released the lock and then ended looks dead too, and the lock may have a new holder by now.
  return dead && readLink(path) === text
}

function isAlive({ pid, started }: Claim): boolean {
  try {
    process.kill(pid, 0)
  } catch (error) {
    return errorCode(error) === 'EPERM'
  }
  return started === undefined || startTime(pid) === started
}

/** Undefined without /proc, and for a process that has ended but is not yet reaped. */
function startTime(pid: number): string | undefined {
  const stat = attempt(() => readFileSync(`/proc/${pid}/stat`, 'latin1'))
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ')
  return fields?.[0] === 'Z' ? undefined : fields?.[19]
}

function pidSpace(): string {
  return `${hostname()} ${readLink('/proc/self/ns/pid') ?? ''}`
}

function bootId(): string {
  return attempt(() => readFileSync('/proc/sys/kernel/random/boot_id', 'latin1').trim()) ?? ''
}

function newNonce(): string {
  return Math.random().toString(36).slice(2)
}

function ownClaim(description: string): Claim {
  return {
    version: 1,
    pid: process.pid,
    host: hostname(),
    description: description.slice(0, MAX_DESCRIPTION),
    started: startTime(process.pid),
    pidSpace: pidSpace(),
    boot: bootId(),
    nonce: newNonce(),
  }
}

function parseClaim(text: string | undefined): Claim | undefined {
  const claim = attempt(() => JSON.parse(text ?? '') as Claim | null)
  return claim && Number.isInteger(claim.pid) && claim.pid > 0 ? claim : undefined
}

function readLink(path: string): string | undefined {
  return attempt(() => readlinkSync(path))
}

function attempt<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}
