// HTTP downloads, which go on from where an earlier attempt ended.
import { utimesSync } from 'node:fs'
import type { IncomingHttpHeaders } from 'node:http'
import { messageOf } from 'tapbake'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import { describeFault } from '../network/faults.ts'
import { network } from '../network/index.ts'
import type { HttpReply, HttpRequest } from '../network/types.ts'
import type { Target } from '../types.ts'

export function request(job: Job, url: URL, details: HttpRequest = {}): Promise<HttpReply> {
  const { username, password = '', options, source } = job
  return network(options).request(url, {
    ...details,
    login: username || password ? { username: username ?? '', password } : undefined,
    privateHeaders: source.headers,
    signal: options.signal,
    onRetry: (reason, delayMs) => job.noteRetry(reason, delayMs),
    onRedirect(next) {
      try {
        job.checkHost(next.hostname)
      } catch (error) {
        throw new FetchError(`it redirects to ${job.redact(next.href)}, but ${messageOf(error)}`, error as FetchError)
      }
    },
  })
}

/** Where a reply leads that HTTP cannot follow. */
function onward({ status, headers, url, body }: HttpReply): URL | undefined {
  if (status < 300) return undefined
  body.destroy()
  if (!headers.location) throw new FetchError(`HTTP ${status}, with no Location`)
  return new URL(headers.location, url)
}

function validatorOf({ etag, 'last-modified': modified }: IncomingHttpHeaders): string | undefined {
  return etag?.startsWith('"') ? etag : modified
}

/** `Date` would make something of almost any text, and take the oldest of HTTP's forms for local time. */
function keepServerTime({ path }: Target, { 'last-modified': text = '' }: IncomingHttpHeaders): void {
  const modified = new Date(`${text.replace(/ GMT$/, '')} GMT`)
  if (/\d:\d\d:\d\d/.test(text) && !Number.isNaN(modified.getTime())) utimesSync(path, new Date(), modified)
}

/** Gives a URL of another scheme, if the server sends us there instead. */
export async function downloadByHttp(job: Job, target: Target, offset = target.offset): Promise<URL | undefined> {
  const range = offset > 0 ? { range: `bytes=${offset}-`, 'if-range': target.validator } : {}
  const reply = await request(job, job.url, { headers: range }).catch((error: FetchError) => {
    if (offset === 0 || error.status !== 416) throw error
  })
  if (!reply) return downloadByHttp(job, target, 0)
  const { status, headers, body } = reply
  const elsewhere = onward(reply)
  if (elsewhere) return elsewhere
  const [, start, size] = /^bytes[ =:]*(\d+)-\d+\/(\d+)?/.exec(headers['content-range'] ?? '') ?? []
  const validator = validatorOf(headers)
  const append = status === 206 && Number(start) === offset && offset > 0 && validator === target.validator
  if (status === 206 && !append && start !== '0') {
    body.destroy()
    if (offset > 0) return downloadByHttp(job, target, 0)
    throw new FetchError('the server sent a part of the file, though the whole was asked for')
  }
  const total = status === 206 ? size : headers['content-length']
  await target
    .save(body, { append, validator, total: total === undefined ? undefined : Number(total) })
    .catch((error) => {
      throw describeFault(error, job.options)
    })
  if (job.options.keepServerTimes) keepServerTime(target, headers)
  return undefined
}

/** Throws if the file is not there. Gives a URL of another scheme, if the server sends us there. */
export async function probeByHttp(job: Job): Promise<URL | undefined> {
  const reply = await request(job, job.url, { method: 'HEAD' }).catch((error: FetchError) => {
    // Some servers, and signed URLs, allow only GET.
    if (![400, 403, 405, 501].includes(error.status ?? 0)) throw error
    return request(job, job.url)
  })
  // Reading the empty body of a HEAD frees its connection for the next.
  reply.body.on('data', () => reply.body.destroy())
  return onward(reply)
}
