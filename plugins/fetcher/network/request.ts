// One HTTP request, with its redirects, cookies, logins and retries, which got carries out.
import { type ClientRequest, request as plainRequest, type RequestOptions } from 'node:http'
import { request as secureRequest } from 'node:https'
import type { OptionsInit, PlainResponse, PromiseCookieJar, Request, RequestError, RetryObject } from 'got'
import type { CookieJar } from 'tough-cookie'
import { FetchError } from '../errors.ts'
import { describeFault } from './faults.ts'
import { MAX_HEAD_BYTES, tolerateLaxReply } from './lax-reply.ts'
import { Logins } from './logins.ts'
import { retryDelay, stallTimeout } from './patience.ts'
import { requestTarget } from './request-target.ts'
import { routeTo } from './route.ts'
import type { HttpReply, HttpRequest, NetworkSettings } from './types.ts'

const MAX_REDIRECTS = 20

/** Cookies last for one request. Most set none, so the library loads with the first. */
function cookieJar(): PromiseCookieJar {
  let jar: Promise<CookieJar> | undefined
  return {
    getCookieString: async (url) => (await jar)?.getCookieString(url) ?? '',
    async setCookie(cookie, url) {
      jar ??= import('tough-cookie').then(({ CookieJar }) => new CookieJar(undefined, { looseMode: true }))
      return (await jar).setCookie(cookie, url)
    },
  }
}

class Exchange {
  readonly #start: URL
  readonly #request: HttpRequest
  readonly #settings: NetworkSettings
  readonly #logins: Logins
  #failures = 0
  /** Where the request is going now. An ftp URL for a proxy is one that got could not hold. */
  #url: URL
  #target: string

  constructor(start: URL, request: HttpRequest, settings: NetworkSettings) {
    this.#start = start
    this.#url = start
    this.#target = requestTarget(start)
    this.#request = request
    this.#settings = settings
    this.#logins = new Logins(start, request, settings)
  }

  /** Each hop has its own route and its own login. */
  async #send({ method = 'GET', headers }: RequestOptions): Promise<ClientRequest> {
    const route = await routeTo(this.#url, this.#settings, this.#request.signal, this.#target)
    const { cookie: fromJar, authorization: _, ...common } = headers as Record<string, string | undefined>
    const { cookie: given, ...own } = this.#logins.headersFor(method, this.#url, this.#target)
    const cookie = [given, fromJar].filter(Boolean).join('; ')
    const send = route.protocol === 'https:' ? secureRequest : plainRequest
    const options = { ...route, method, maxHeaderSize: 2 * MAX_HEAD_BYTES, insecureHTTPParser: true }
    return tolerateLaxReply(
      send({ ...options, headers: { ...common, ...own, ...(cookie ? { cookie } : {}), ...route.headers } }),
    )
  }

  #follows({ headers }: PlainResponse): boolean {
    const location = headers.location ?? ''
    if (!URL.canParse(location, this.#url.href))
      throw new FetchError(`it redirects to "${location}", which is not a URL`)
    const url = new URL(location, this.#url)
    if (this.#request.body) return false
    this.#request.onRedirect?.(url)
    if (!/^https?:$/.test(url.protocol)) return false
    this.#url = url
    this.#target = requestTarget(url, location)
    this.#logins.note(url)
    return true
  }

  /** Zero ends the request. */
  #delayAfter({ error, retryAfter }: RetryObject): number {
    const { statusCode, headers } = error.response ?? {}
    if (statusCode === 401) return Number(this.#logins.takeChallenge(this.#url, headers?.['www-authenticate'] ?? ''))
    const fault = this.#fault(error)
    const backoff = fault.retry ? retryDelay(this.#settings, this.#failures++) : undefined
    const delay = Math.max(backoff ?? 0, retryAfter || 0)
    const { longestRetryAfterMs = 300_000 } = this.#settings
    if (backoff === undefined || (retryAfter ?? 0) > longestRetryAfterMs) return 0
    this.#request.onRetry?.(fault.message, delay)
    return Math.max(delay, 1)
  }

  #fault(error: RequestError): FetchError {
    if (error.code === 'ERR_TOO_MANY_REDIRECTS') return new FetchError(`it redirects more than ${MAX_REDIRECTS} times`)
    return describeFault(error, this.#settings, [...this.#logins.sent])
  }

  #options(): OptionsInit & { isStream?: true } {
    const { method = 'GET', headers, body, signal } = this.#request
    const wait = stallTimeout(this.#settings)
    return {
      method,
      body: body?.(),
      signal,
      headers: { 'user-agent': 'tapbake', accept: '*/*', 'accept-encoding': 'identity', ...headers },
      // Servers label .tar.gz files as gzip-encoded, and a checksum is that of the bytes as sent.
      decompress: false,
      request: (_, options) => this.#send(options as RequestOptions),
      cookieJar: cookieJar(),
      ignoreInvalidCookies: true,
      followRedirect: (response) => this.#follows(response),
      maxRedirects: MAX_REDIRECTS,
      retry: { calculateDelay: (attempt) => this.#delayAfter(attempt), enforceRetryRules: false },
      timeout: { socket: wait },
      hooks: {
        beforeRedirect: [
          (options, response) => {
            delete options.headers.cookie
            // Nothing needs the body of a redirect, so it may be cut short or never end.
            response
              .removeAllListeners('aborted')
              .removeAllListeners('error')
              .on('error', () => {})
            if (!response.complete) response.destroy()
          },
        ],
      },
    }
  }

  async run(): Promise<HttpReply> {
    const { got } = await import('got')
    const first = new URL(`${this.#start.protocol === 'https:' ? 'https' : 'http'}://${this.#start.host}`)
    Object.assign(first, { pathname: this.#start.pathname, search: this.#start.search })
    return new Promise((resolve, reject) => {
      const follow = (stream: Request): void => {
        stream.on('retry', (_count, _error, again) => follow(again({ body: this.#request.body?.() })))
        stream.on('error', (error: RequestError) => {
          // The retries are spent.
          const fault = this.#fault(error)
          reject(this.#request.signal?.reason ?? new FetchError(fault.message, { ...fault, retry: false }))
        })
        stream.once('response', ({ statusCode, headers }: PlainResponse) => {
          // Only the caller knows how to go on from a body that breaks off.
          stream.removeAllListeners('retry')
          resolve({ url: this.#url, status: statusCode, headers, body: stream })
        })
      }
      follow(got.stream(first, this.#options()))
    })
  }
}

export function request(url: URL, details: HttpRequest, settings: NetworkSettings): Promise<HttpReply> {
  return new Exchange(url, details, settings).run()
}
