// http, https, ftp and ftps, which lead to one another: by a redirect, or since an FTP proxy is spoken to in HTTP.
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import { isSocks, proxyFor } from '../network/proxies.ts'
import { downloadByHttp, probeByHttp } from './http.ts'
import type { FileScheme } from './types.ts'

type Step = (job: Job) => Promise<unknown>

function speaksHttp(job: Job): boolean {
  if (job.system.startsWith('http')) return true
  const proxy = job.system === 'ftp' ? proxyFor(job.url, job.options) : undefined
  if (proxy && isSocks(proxy)) throw new FetchError('FTP cannot go through a SOCKS proxy: set ftp_proxy or no_proxy')
  return proxy !== undefined
}

async function reach(job: Job, byHttp: (job: Job) => Promise<URL | undefined>, byFtp: Step): Promise<void> {
  if (!speaksHttp(job)) return void (await byFtp(job))
  const next = await byHttp(job)
  if (!next) return
  if (!/^ftps?:$/.test(next.protocol) || job.system === 'ftp') {
    throw new FetchError(`it redirects to ${job.redact(next.href)}, which cannot be followed`)
  }
  await reach(job.with({ url: next.href }), byHttp, byFtp)
}

export const web: FileScheme = {
  download: (job, target) =>
    reach(
      job,
      (place) => downloadByHttp(place, target),
      async (place) => (await import('./ftp.ts')).downloadByFtp(place, target, job.url),
    ),
  exists: (job) =>
    reach(job, probeByHttp, async (place) => (await import('./ftp.ts')).probeByFtp(place, job.url)).then(() => true),
}
