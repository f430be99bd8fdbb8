import { redact, type TaskDefinition, UsageError } from 'tapbake'
import type { FetchEntry } from './types.ts'

const LOGIN = ['username', 'password']
const FILE = ['file', 'md5', 'sha1', 'sha256', 'sha384', 'sha512', 'unpack', 'strip', 'rename', 'refresh']
const SNAPSHOT = [...LOGIN, 'keepMetadata', 'strip', 'refresh']
const EVERYWHERE = ['url', 'premirrors', 'mirrors', 'into', 'subpath']

/** The keys that each built-in scheme acts on. Any other would be ignored in silence. */
const KEYS: Readonly<Record<string, readonly string[]>> = {
  file: FILE,
  http: [...FILE, ...LOGIN, 'headers'],
  https: [...FILE, ...LOGIN, 'headers'],
  ftp: [...FILE, ...LOGIN],
  ftps: [...FILE, ...LOGIN],
  ssh: [...FILE, 'username'],
  sftp: [...FILE, 'username'],
  s3: FILE,
  gs: FILE,
  git: [...LOGIN, 'headers', 'rev', 'branch', 'tag', 'submodules', 'lfs', 'depth', 'keepMetadata'],
  hg: [...LOGIN, 'rev', 'branch', 'tag', 'keepMetadata'],
  svn: [...SNAPSHOT, 'rev', 'externals'],
  bzr: ['keepMetadata', 'strip', 'refresh', 'rev'],
  cvs: [...SNAPSHOT, 'module', 'tag', 'date'],
  repo: ['keepMetadata', 'strip', 'refresh', 'branch', 'manifest'],
  p4: [...SNAPSHOT, 'rev'],
  osc: [...SNAPSHOT, 'rev'],
}
const NEED_A_FOLDER = ['unpack', 'strip', 'subpath', 'rename'] as const

export function entriesOf({ fetch = [] }: TaskDefinition): FetchEntry[] {
  return [fetch].flat().map((entry) => (typeof entry === 'string' ? { url: entry } : entry))
}

export function systemOf(url: string): string {
  return /^([a-z][\w.-]*)[+:]/i.exec(url)?.[1]?.toLowerCase() ?? 'file'
}

export function checkEntry(task: string, entry: FetchEntry): void {
  const system = systemOf(entry.url)
  const place = `Task "${task}": fetch of ${redact(entry.url)}`
  const [, account, path] = /^([\w.-]+@[\w.-]+):(.*)/.exec(entry.url) ?? []
  if (account) throw new UsageError(`${place}: write it as git+ssh://${account}/${path}.`)
  const given = Object.entries(entry).filter(([, value]) => value !== undefined)
  const [foreign] =
    given.find(([key]) => KEYS[system] && !EVERYWHERE.includes(key) && !KEYS[system].includes(key)) ?? []
  if (foreign) {
    const meansGit = KEYS.git?.includes(foreign) && /^(https?|ssh|file)$/.test(system) && !LOGIN.includes(foreign)
    throw new UsageError(
      `${place}: "${foreign}" does not apply to ${system}.${meansGit ? ` For a repository, start the URL with git+${system}:.` : ''}`,
    )
  }
  const idle = entry.into === undefined && NEED_A_FOLDER.find((key) => entry[key])
  if (idle) throw new UsageError(`${place}: "${idle}" needs "into", the folder to unpack into.`)
}
