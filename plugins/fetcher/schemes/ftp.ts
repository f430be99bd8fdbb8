// FTP transfers.
import { PassThrough } from 'node:stream'
import { Client, FTPError } from 'basic-ftp'
import { messageOf } from 'tapbake'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import { trustFor } from '../network/authorities.ts'
import { Logins } from '../network/logins.ts'
import { stalled } from '../network/patience.ts'
import { hostOf, portOf } from '../network/proxies.ts'
import type { Target } from '../types.ts'

/** `first` is the URL that was asked for, which may have redirected here. */
async function connected<T>(job: Job, first: URL, work: (client: Client, path: string) => Promise<T>): Promise<T> {
  // A server could otherwise send the data connection to a host that is not allowed.
  const client = new Client(job.stallTimeoutMs, { allowSeparateTransferHost: false })
  const close = (): void => client.close()
  job.options.signal?.addEventListener('abort', close)
  try {
    const host = hostOf(job.url)
    await client.connect(host, portOf(job.url))
    if (job.system === 'ftps') {
      const rejectUnauthorized = job.options.checkCertificates ?? true
      await client.useTLS({ host, secureContext: trustFor(job.options), rejectUnauthorized })
    }
    const { username, password = '' } = job
    const login = username ? { username, password } : new Logins(first, {}, job.options).loginFor(job.url)
    await client.login(login?.username ?? 'anonymous', login?.password ?? 'tapbake@')
    await client.useDefaultSettings()
    // The path of an FTP URL starts in the login's own folder.
    return await work(client, job.path.slice(1))
  } catch (error) {
    if (error instanceof FetchError) throw error
    if (/^Timeout/.test(messageOf(error))) throw stalled(job.options)
    const lasting =
      error instanceof FTPError ? error.code >= 500 : /ENOTFOUND|ENOSPC|certificate/.test(messageOf(error))
    throw new FetchError(job.redact(messageOf(error)), { retry: !lasting })
  } finally {
    job.options.signal?.removeEventListener('abort', close)
    close()
  }
}

function ifSupported<T>(answer: Promise<T>): Promise<T | undefined> {
  return answer.catch((error) => {
    if (error instanceof FTPError && error.code >= 500) return undefined
    throw error
  })
}

export function downloadByFtp(job: Job, target: Target, first: URL): Promise<void> {
  return connected(job, first, async (client, path) => {
    const total = await ifSupported(client.size(path))
    const modified = await ifSupported(client.lastMod(path))
    const validator = modified && `${total} ${modified.getTime()}`
    const canResume = target.offset > 0 && target.offset < (total ?? 0) && validator === target.validator
    const append = canResume && (await ifSupported(client.send('REST 0'))) !== undefined
    const body = new PassThrough().on('error', () => {})
    const outcomes = await Promise.allSettled([
      client.downloadTo(body, path, append ? target.offset : 0).catch((error) => {
        body.destroy(error)
        throw error
      }),
      target.save(body, { append, total, validator }),
    ])
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
  })
}

/** Throws if there is no such file or folder. */
export function probeByFtp(job: Job, first: URL): Promise<unknown> {
  return connected(job, first, async (client, path) => (await ifSupported(client.size(path))) ?? client.cd(path || '.'))
}
