import type { IncomingHttpHeaders } from 'node:http'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import type { Target } from '../types.ts'
import { asFetchError, type Reply, request } from './http-request.ts'
import type { FileScheme } from './types.ts'

const PASSING_STATUSES = [408, 425, 429, 500, 502, 503, 504]

function refusal({ response: { statusCode, statusMessage } }: Reply): FetchError {
  return new FetchError(`HTTP ${statusCode} ${statusMessage ?? ''}`.trim(), {
    retry: PASSING_STATUSES.includes(statusCode),
  })
}

function validatorOf({ etag, 'last-modified': modified }: IncomingHttpHeaders): string | undefined {
  return etag?.startsWith('"') ? etag : modified
}

async function download(job: Job, target: Target, offset: number): Promise<void> {
  const range = offset > 0 ? { range: `bytes=${offset}-`, 'if-range': target.validator } : {}
  const reply = await request(job, job.url, 'GET', range)
  const { statusCode, headers } = reply.response
  const [, start, size] = /^bytes (\d+)-\d+\/(\d+)?/.exec(headers['content-range'] ?? '') ?? []
  const validator = validatorOf(headers)
  const append = statusCode === 206 && Number(start) === offset && offset > 0 && validator === target.validator
  if (statusCode !== 200 && !append) {
    reply.body.destroy()
    if (offset > 0 && (statusCode === 206 || statusCode === 416)) return download(job, target, 0)
    throw refusal(reply)
  }
  const total = append ? size : headers['content-length']
  await target
    .save(reply.body, { append, validator, total: total === undefined ? undefined : Number(total) })
    .catch((error) => {
      throw asFetchError(job, error)
    })
}

export const http: FileScheme = {
  download: (job, target) => download(job, target, target.offset),

  async exists(job) {
    let reply = await request(job, job.url, 'HEAD')
    reply.body.resume()
    // Some servers, and signed URLs, allow only GET.
    if ([403, 405, 501].includes(reply.response.statusCode)) {
      reply = await request(job, job.url, 'GET')
      reply.body.destroy()
    }
    if (reply.response.statusCode !== 200) throw refusal(reply)
    return true
  },
}
