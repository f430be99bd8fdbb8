import { existsSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'

/** What a running server keeps in its build directory, readable only by its user. */
export interface ServerRecord {
  readonly version: 1
  readonly pid: number
  readonly token: string
  /** Where it listens besides its socket. */
  readonly bound?: string | undefined
}

export function serverFile(topdir: string, kind: 'json' | 'sock' | 'lock' | 'log'): string {
  return join(topdir, `bitbake-server.${kind}`)
}

export function mayHaveServer(topdir: string): boolean {
  return existsSync(serverFile(topdir, 'sock'))
}

/** Undefined unless the record is whole and this user's own. */
export function readRecord(topdir: string): ServerRecord | undefined {
  try {
    const path = serverFile(topdir, 'json')
    const record: ServerRecord = JSON.parse(readFileSync(path, 'utf8'))
    return statSync(path).uid === process.getuid?.() && typeof record.token === 'string' ? record : undefined
  } catch {
    return undefined
  }
}
