import { PassThrough } from 'node:stream'
import { Client, FTPError } from 'basic-ftp'
import { messageOf } from 'tapbake'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import { loginFor, proxyFor, trustedAuthorities } from './connection.ts'
import type { FileScheme } from './types.ts'

async function connected<T>(job: Job, work: (client: Client, path: string) => Promise<T>): Promise<T> {
  // A server could otherwise send the data connection to a host that is not allowed.
  const client = new Client(job.stallTimeoutMs, { allowSeparateTransferHost: false })
  const close = (): void => client.close()
  job.options.signal?.addEventListener('abort', close)
  try {
    const host = job.url.hostname.replace(/^\[|\]$/g, '')
    await client.connect(host, Number(job.url.port || 21))
    if (job.system === 'ftps') {
      await client.useTLS({
        host,
        ca: trustedAuthorities(job),
        rejectUnauthorized: job.options.checkCertificates ?? true,
      })
    }
    const login = loginFor(job, job.url)
    await client.login(login?.username ?? 'anonymous', login?.password ?? 'tapbake@')
    await client.useDefaultSettings()
    // The path of an FTP URL starts in the login's own folder.
    return await work(client, job.path.slice(1))
  } catch (error) {
    if (error instanceof FetchError) throw error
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

/** An FTP proxy is spoken to in HTTP. */
async function proxied(job: Job): Promise<FileScheme | undefined> {
  return job.system === 'ftp' && proxyFor(job, job.url) ? (await import('./http.ts')).http : undefined
}

export const ftp: FileScheme = {
  async download(job, target) {
    const proxy = await proxied(job)
    if (proxy) return proxy.download(job, target)
    await connected(job, async (client, path) => {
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
  },

  async exists(job) {
    const proxy = await proxied(job)
    return proxy?.exists?.(job) ?? connected(job, async (client, path) => (await client.size(path)) >= 0)
  },
}
