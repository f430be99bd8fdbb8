// Reads logins from ~/.netrc.
import { readFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { errorCode, messageOf } from 'tapbake'
import { FetchError } from '../errors.ts'
import type { Login, NetworkSettings } from './types.ts'

export interface NetrcLogin extends Login {
  /** It is the entry for every host that has none of its own. */
  readonly isDefault: boolean
}

type Entry = Record<string, string | undefined>

function read(file: string): string {
  try {
    return readFileSync(file, 'utf8')
  } catch (error) {
    if (['ENOENT', 'ENOTDIR', 'EACCES'].includes(errorCode(error) ?? '')) return ''
    throw new FetchError(`${file} cannot be read: ${messageOf(error)}`)
  }
}

function entriesIn(text: string): Entry[] {
  const entries: Entry[] = []
  const word = /\s*(?:"((?:\\.|[^"\\])*)"|((?:\\.|\S)+))/y
  const next = (): string | undefined => {
    const match = word.exec(text)
    return match ? (match[1] ?? match[2] ?? '').replace(/\\(.)/g, '$1') : undefined
  }
  const skipTo = (end: RegExp): void => {
    word.lastIndex += text.slice(word.lastIndex).search(end)
  }
  for (let key = next(); key !== undefined; key = next()) {
    if (key === 'machine' || key === 'default') entries.push({})
    if (key.startsWith('#')) skipTo(/\n|$/)
    else if (key === 'macdef') skipTo(/\n\s*\n|$/)
    else if (/^(machine|login|user|password|passwd|account)$/.test(key)) {
      const value = next()
      if (value === undefined) break
      Object.assign(entries.at(-1) ?? {}, { [key]: value })
    }
  }
  return entries
}

export function netrcLogin(host: string, { env = process.env }: NetworkSettings): NetrcLogin | undefined {
  const entries = entriesIn(read(env.NETRC ?? join(env.HOME ?? homedir(), '.netrc')))
  const entry =
    entries.find(({ machine }) => machine?.toLowerCase() === host) ??
    entries.find(({ machine }) => machine === undefined)
  const username = entry?.login ?? entry?.user
  if (!entry || username === undefined) return undefined
  return { username, password: entry.password ?? entry.passwd ?? '', isDefault: entry.machine === undefined }
}
