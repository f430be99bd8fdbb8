import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { messageOf, redact } from 'tapbake'
import { type FetchAttempt, FetchError } from './errors.ts'
import type { Job } from './job.ts'
import type { Mirror, Source } from './types.ts'

export function asUrl(location: string, cwd = '.'): string {
  const [, system = '', relative] = /^(\w+\+)?file:(?:\/\/(?=\.))?(?!\/)(.*)/.exec(location) ?? []
  if (relative !== undefined) return system + pathToFileURL(resolve(cwd, relative)).href
  return /^[a-z][\w+.-]*:/i.test(location) ? location : pathToFileURL(resolve(cwd, location)).href
}

function applyRule(mirror: Mirror, url: string, names: readonly string[]): string[] {
  if (typeof mirror === 'string') {
    return names.map((name) => `${asUrl(mirror).replace(/\/$/, '')}/${encodeURIComponent(name).replaceAll('%2F', '/')}`)
  }
  const { from, to } = mirror
  if (typeof from === 'string') return url.startsWith(from) ? [asUrl(to + url.slice(from.length))] : []
  return url.search(from) < 0 ? [] : [asUrl(url.replace(from, to))]
}

function copies(job: Job, kind: 'premirrors' | 'mirrors', names: readonly string[]): Source[] {
  const { source, options } = job
  // The credentials are for upstream alone.
  const { username, password, headers, ...shared } = source
  const anonymous = source.url.replace(/^([^/]*\/\/)[^/]*@/, '$1')
  const ruled = (options[kind] ?? []).flatMap((mirror) => applyRule(mirror, anonymous, names))
  return [...(source[kind] ?? []), ...ruled].map((copy) => (typeof copy === 'string' ? { ...shared, url: copy } : copy))
}

export function mayContact(job: Job): boolean {
  try {
    job.checkAccess()
    return !job.usesNetwork || !job.options.premirrorsOnly
  } catch {
    return false
  }
}

function giveUp(job: Job, failures: readonly (FetchAttempt & { error: unknown })[], kind?: 'offline'): FetchError {
  const mismatch = failures.map(({ error }) => error as FetchError).find((error) => error?.kind === 'checksum')
  const attempts = failures.map(({ url, reason }) => ({ url, reason }))
  const lines = attempts.map(({ url, reason }) => `\n  ${url}: ${reason.replaceAll('\n', '\n    ')}`)
  const details = { kind: kind ?? mismatch?.kind, sha256: mismatch?.sha256, attempts }
  return new FetchError(`no source has a good copy of ${job.shownUrl}:${lines.join('')}`, details)
}

/**
 * Tries premirrors, upstream and mirrors until `attempt` succeeds at one. `names` are those under which a mirror
 * folder may hold the source.
 */
export async function searchSources(
  job: Job,
  { names, skipPremirrors = false }: { names: readonly string[]; skipPremirrors?: boolean },
  attempt: (place: Job) => Promise<void>,
): Promise<void> {
  const { offline, premirrorsOnly, signal } = job.options
  const premirrors = skipPremirrors ? [] : copies(job, 'premirrors', names)
  const places = [...premirrors, job.source, ...(premirrorsOnly ? [] : copies(job, 'mirrors', names))]
  const failures: (FetchAttempt & { error: unknown })[] = []
  const tried = new Set<string>()
  for (const source of places) {
    if (tried.has(source.url) && source !== job.source) continue
    tried.add(source.url)
    let place: Job | undefined
    try {
      place = source === job.source ? job : job.with(source)
      if (place === job && premirrorsOnly && job.usesNetwork) {
        throw new FetchError('not tried, as only premirrors may be used', { kind: 'offline' })
      }
      place.checkAccess()
      return await attempt(place)
    } catch (error) {
      signal?.throwIfAborted()
      const failure = {
        url: redact(source.url),
        reason: job.redact(place?.redact(messageOf(error)) ?? messageOf(error)),
        error,
      }
      const { kind } = (error ?? {}) as Partial<FetchError>
      failures.push(failure)
      if (kind === 'offline' && (offline === 'strict' || source === places.at(-1))) throw giveUp(job, failures, kind)
      const isNews = source === job.source && source !== places.at(-1) && kind === 'failed'
      job.log(isNews ? 'warn' : 'debug', `${failure.url}: ${failure.reason}${isNews ? '; trying mirrors' : ''}`)
    }
  }
  throw giveUp(job, failures)
}
