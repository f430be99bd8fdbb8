import { BuildError } from 'tapbake'

export type FetchErrorKind = 'failed' | 'offline' | 'refused-host' | 'checksum' | 'missing-checksum'

export interface FetchAttempt {
  /** Without credentials. */
  readonly url: string
  readonly reason: string
}

interface Details {
  readonly kind?: FetchErrorKind
  readonly retry?: boolean
  readonly status?: number | undefined
  readonly sha256?: string | undefined
  readonly attempts?: readonly FetchAttempt[]
}

export class FetchError extends BuildError {
  readonly kind: FetchErrorKind
  /** The fault may pass, so the transfer is worth trying again. */
  readonly retry: boolean
  /** Of the HTTP reply that refused. */
  readonly status: number | undefined
  /** Of the file whose checksum is wrong or missing. */
  readonly sha256: string | undefined
  /** Every source that was tried. */
  readonly attempts: readonly FetchAttempt[]

  constructor(message: string, details: Details = {}) {
    super(message)
    this.kind = details.kind ?? 'failed'
    this.retry = details.retry ?? false
    this.status = details.status
    this.sha256 = details.sha256
    this.attempts = details.attempts ?? []
  }
}

const PASSING_FAULT =
  /ECONNRESET|ECONNREFUSED|ETIMEDOUT|EPIPE|EAI_AGAIN|EHOSTUNREACH|socket hang up|timed out|connection reset|early EOF|too slow|error: 50[0234]/i

export function soundsPassing(text: string): boolean {
  return PASSING_FAULT.test(text)
}
