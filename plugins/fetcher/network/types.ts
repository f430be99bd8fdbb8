import type { IncomingHttpHeaders } from 'node:http'
import type { RequestOptions } from 'node:https'
import type { Readable } from 'node:stream'

export interface NetworkSettings {
  /** For proxies, authorities and netrc, and for client programs. Default: the runner's, or else the process's. */
  readonly env?: Readonly<Record<string, string | undefined>>
  /** How often a transfer is tried again after a passing fault. Default: 3. */
  readonly retries?: number
  /** The wait before the first retry, which then doubles. Default: 500. */
  readonly retryDelayMs?: number
  /** A server whose `Retry-After` is longer is given up, since a mirror may be quicker. Default: 300,000. */
  readonly longestRetryAfterMs?: number
  /** How long a server may be silent. Default: 60,000. */
  readonly stallTimeoutMs?: number
  /** A PEM file of certificate authorities to trust, besides the usual ones. */
  readonly caFile?: string
  readonly checkCertificates?: boolean
  /** Proxy variables that are meant for client programs alone, such as `ALL_PROXY`. */
  readonly ignoredProxyVariables?: readonly string[]
  /** Keeps back even a host's own netrc login until the host asks for one. */
  readonly awaitChallenge?: boolean
}

export interface Login {
  readonly username: string
  readonly password: string
}

export interface HttpRequest {
  readonly method?: 'GET' | 'HEAD' | 'PUT'
  /** For every server on the way. */
  readonly headers?: Readonly<Record<string, string | undefined>>
  /** For the first URL's origin alone, like `login`. */
  readonly privateHeaders?: Readonly<Record<string, string>> | undefined
  /** Default: the one in the URL, or in netrc. */
  readonly login?: Login | undefined
  /** Called for each attempt. A request with a body follows no redirect. */
  readonly body?: () => Readable | Buffer
  readonly signal?: AbortSignal | undefined
  /** May throw to refuse the redirect. */
  readonly onRedirect?: (url: URL) => void
  readonly onRetry?: (reason: string, delayMs: number) => void
}

/** A reply with a status of 2xx, or a redirect that was not followed. The caller reads or destroys its body. */
export interface HttpReply {
  /** After redirects. */
  readonly url: URL
  readonly status: number
  readonly headers: IncomingHttpHeaders
  /** As sent: no content encoding is asked for or undone. */
  readonly body: Readable
}

/** The way out of this machine: the one place that knows proxies, authorities and logins. */
export interface Network {
  /** From ~/.netrc. `isDefault` marks the entry for every machine that has none of its own. */
  savedLogin(machine: string): Promise<(Login & { readonly isDefault: boolean }) | undefined>
  /** Rejects with a `FetchError`, which has the `status` of a reply that refuses. */
  request(url: URL, request?: HttpRequest): Promise<HttpReply>
  /** Options with which another client, such as one for WebSockets, reaches an https URL the same way. */
  connectionTo(url: URL): Promise<RequestOptions>
}
