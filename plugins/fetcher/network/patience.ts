// How long to wait for a server, and between attempts.
import { formatDuration } from 'tapbake'
import { FetchError } from '../errors.ts'
import type { NetworkSettings } from './types.ts'

const MAX_RETRY_DELAY_MS = 30_000

export function stallTimeout({ stallTimeoutMs = 60_000 }: NetworkSettings): number {
  return stallTimeoutMs
}

export function stalled(settings: NetworkSettings, who = ''): FetchError {
  const waited = formatDuration(stallTimeout(settings))
  return new FetchError(`${who && `${who} `}timed out: nothing came for ${waited}`, { retry: true })
}

/** Undefined when the retries are used up. */
export function retryDelay({ retries = 3, retryDelayMs = 500 }: NetworkSettings, failures: number): number | undefined {
  return failures < retries ? Math.min(retryDelayMs * 2 ** failures, MAX_RETRY_DELAY_MS) : undefined
}
