// Who is told which login, in the course of one request and its redirects.
import { unescape as decode } from 'node:querystring'
import { type Authorizer, answer, basic } from './challenge.ts'
import { type NetrcLogin, netrcLogin } from './netrc.ts'
import { hostOf } from './proxies.ts'
import type { HttpRequest, Login, NetworkSettings } from './types.ts'

export function loginIn({ username, password }: URL): Login | undefined {
  return username || password ? { username: decode(username), password: decode(password) } : undefined
}

/** Blanking a shorter value of a query wherever it stands would garble ordinary words. */
const SHORTEST_TOKEN = 6

const originOf = (url: URL): string => `${url.protocol}//${url.host}`

export class Logins {
  /** Every secret that has gone out, for blanking in messages. */
  readonly sent = new Set<string>()
  readonly #start: URL
  readonly #request: HttpRequest
  readonly #settings: NetworkSettings
  readonly #given = new Map<string, Login | undefined>()
  readonly #answers = new Map<string, Authorizer>()
  readonly #challenged = new Set<string>()

  constructor(start: URL, request: HttpRequest, settings: NetworkSettings) {
    this.#start = start
    this.#request = request
    this.#settings = settings
  }

  /** A move from http to https on the same host counts as staying. */
  #isHome(url: URL): boolean {
    return url.host === this.#start.host && [this.#start.protocol, 'https:'].includes(url.protocol)
  }

  /** A redirect may bring a login in its URL, which holds for that origin. */
  note(url: URL): void {
    if (loginIn(url)) this.#given.set(originOf(url), loginIn(url))
  }

  #explicit(url: URL): Login | undefined {
    const own = this.#isHome(url) ? (this.#request.login ?? loginIn(this.#start)) : undefined
    return this.#given.get(originOf(url)) ?? own
  }

  /** The `default` entry is for the first URL's host only, lest a redirect collect it. */
  #stored(url: URL): NetrcLogin | undefined {
    const login = netrcLogin(hostOf(url), this.#settings)
    return login?.isDefault && url.hostname !== this.#start.hostname ? undefined : login
  }

  /** For a server that has asked. */
  loginFor(url: URL): Login | undefined {
    return this.#explicit(url) ?? this.#stored(url)
  }

  /** What goes to a server that has not asked. Some hide what is private rather than ask. */
  #volunteered(url: URL): Login | undefined {
    const stored = this.#settings.awaitChallenge ? undefined : this.#stored(url)
    return this.#explicit(url) ?? (stored?.isDefault ? undefined : stored)
  }

  headersFor(method: string, url: URL, target: string): Record<string, string> {
    const login = this.#volunteered(url)
    const authorization = this.#answers.get(originOf(url))?.(method, target) ?? (login && basic(login))
    const own = Object.entries((this.#isHome(url) && this.#request.privateHeaders) || {})
    const headers = {
      ...(authorization ? { authorization } : {}),
      ...Object.fromEntries(own.map(([name, value]) => [name.toLowerCase(), value])),
    }
    const likeTokens = [...url.searchParams.values()].filter(({ length }) => length >= SHORTEST_TOKEN)
    for (const secret of [...Object.values(headers), ...likeTokens]) this.sent.add(secret)
    if (authorization) this.sent.add(this.loginFor(url)?.password ?? '')
    return headers
  }

  /** Whether a request that was refused with a challenge is worth sending again. Each URL gets one answer. */
  takeChallenge(url: URL, challenge: string): boolean {
    const login = this.loginFor(url)
    const authorizer = login && !this.#challenged.has(url.href) && answer(challenge, login)
    if (!authorizer || (this.#volunteered(url) && !/\bdigest\b/i.test(challenge))) return false
    this.#challenged.add(url.href)
    this.#answers.set(originOf(url), authorizer)
    return true
  }
}
