import { once } from 'node:events'
import { type ClientRequest, request as plainRequest, type RequestOptions } from 'node:http'
import { Agent, request as secureRequest } from 'node:https'
import { createSecureContext, type SecureContext } from 'node:tls'
import type { OptionsInit, PlainResponse, Request } from 'got'
import { HttpsProxyAgent } from 'hpagent'
import { errorCode, formatDuration, messageOf } from 'tapbake'
import { FetchError, soundsPassing } from '../errors.ts'
import type { Job } from '../job.ts'
import { isOwnOrigin, type Login, loginFor, loginIn, proxyFor, trustedAuthorities } from './connection.ts'

const MAX_REDIRECTS = 20
const REDIRECTS = [301, 302, 303, 307, 308]

export interface Reply {
  readonly url: URL
  readonly response: PlainResponse
  readonly body: Request
}

type Headers = Record<string, string | undefined>

/** Reading some hundred certificates is slow, so each set of them is read once. */
const trusts = new WeakMap<string[], { secureContext: SecureContext; direct: Agent }>()

function secureAgent(job: Job, proxy: URL | undefined): Agent {
  const ca = trustedAuthorities(job)
  let trust = trusts.get(ca)
  if (!trust) {
    const secureContext = createSecureContext({ ca })
    trust = { secureContext, direct: new Agent({ keepAlive: true, secureContext }) }
    trusts.set(ca, trust)
  }
  return proxy
    ? new HttpsProxyAgent({ proxy, secureContext: trust.secureContext, timeout: job.stallTimeoutMs })
    : trust.direct
}

function basic(login: Login | undefined): string | undefined {
  return login && `Basic ${Buffer.from(`${login.username}:${login.password}`).toString('base64')}`
}

/** Only https is tunnelled. For the rest a proxy expects the whole URL in the request line. */
function throughProxy(proxy: URL, url: URL): (target: URL, options: RequestOptions) => ClientRequest {
  const send = proxy.protocol === 'https:' ? secureRequest : plainRequest
  const path = `${url.protocol}//${url.host}${url.pathname}${url.search}`
  const login = proxy.username ? { 'proxy-authorization': basic(loginIn(proxy)) } : {}
  return (target, options) =>
    send(target, { ...options, path, headers: { ...options.headers, host: url.host, ...login } })
}

export function asFetchError(job: Job, error: unknown): FetchError {
  if (error instanceof FetchError) return error
  const code = errorCode(error) ?? ''
  if (code === 'ETIMEDOUT')
    return new FetchError(`nothing came for ${formatDuration(job.stallTimeoutMs)}`, { retry: true })
  const cutShort = /CONTENT_LENGTH|READING_RESPONSE|PREMATURE/.test(code)
  return new FetchError(job.redact(messageOf(error)), { retry: cutShort || soundsPassing(code) })
}

async function send(job: Job, url: URL, method: 'GET' | 'HEAD', extra: Headers): Promise<Reply> {
  const proxy = proxyFor(job, url)
  const isSecure = url.protocol === 'https:'
  if (!isSecure && url.protocol !== 'http:' && !(proxy && url.protocol === 'ftp:')) {
    throw new FetchError(`it redirects to ${job.redact(url.href)}, which is not an http or https URL`)
  }
  const { got } = await import('got')
  const wait = job.stallTimeoutMs
  const own = isOwnOrigin(job, url) ? job.source.headers : {}
  const options: OptionsInit & { isStream?: true } = {
    method,
    headers: {
      'user-agent': 'tapbake',
      accept: '*/*',
      'accept-encoding': 'identity',
      authorization: basic(loginFor(job, url)),
      ...own,
      ...extra,
    },
    // Servers label .tar.gz files as gzip-encoded, and the checksum is that of the bytes as sent.
    decompress: false,
    // Each hop needs its own proxy, login and leave, so redirects are followed here.
    followRedirect: false,
    throwHttpErrors: false,
    retry: { limit: 0 },
    timeout: { lookup: wait, connect: wait, secureConnect: wait, socket: wait },
    https: { rejectUnauthorized: job.options.checkCertificates ?? true },
    ...(isSecure ? { agent: { https: secureAgent(job, proxy) } } : proxy && { request: throughProxy(proxy, url) }),
  }
  const body = got.stream(proxy && !isSecure ? proxy.origin : url.origin + url.pathname + url.search, options)
  body.on('error', () => {})
  try {
    const [response] = await once(body, 'response', { signal: job.options.signal })
    return { url, response, body }
  } catch (error) {
    body.destroy()
    throw asFetchError(job, error)
  }
}

/** Gives the first reply that is no redirect. The caller reads or destroys its body. */
export async function request(job: Job, start: URL, method: 'GET' | 'HEAD', headers: Headers = {}): Promise<Reply> {
  let url = start
  for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
    const reply = await send(job, url, method, headers)
    const { location } = reply.response.headers
    if (!REDIRECTS.includes(reply.response.statusCode) || !location) return reply
    reply.body.destroy()
    if (!URL.canParse(location, url.href)) throw new FetchError(`it redirects to "${location}", which is not a URL`)
    url = new URL(location, url)
    try {
      job.checkHost(url.hostname)
    } catch (error) {
      throw new FetchError(`it redirects to ${job.redact(url.href)}, but ${messageOf(error)}`, error as FetchError)
    }
  }
  throw new FetchError(`it redirects more than ${MAX_REDIRECTS} times`)
}
