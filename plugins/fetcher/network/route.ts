// How a request reaches its server: directly, by an HTTP proxy, or through a tunnel.
import { type ClientRequest, Agent as PlainAgent } from 'node:http'
import { type RequestOptions, Agent as SecureAgent } from 'node:https'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { checkServerIdentity, type PeerCertificate, type SecureContext } from 'node:tls'
import { FetchError } from '../errors.ts'
import { trustFor } from './authorities.ts'
import { basic } from './challenge.ts'
import { dial } from './dial.ts'
import { loginIn } from './logins.ts'
import { stalled, stallTimeout } from './patience.ts'
import { hostOf, isSocks, portOf, proxyFor } from './proxies.ts'
import { requestTarget } from './request-target.ts'
import type { NetworkSettings } from './types.ts'

/** Node hands a request's options on to its agent, these too. */
interface Route extends RequestOptions {
  secureContext?: SecureContext
  dial?: () => Promise<Socket>
}

type Connect = (
  options: Route & { socket?: Socket },
  done?: (error: unknown, socket?: Duplex) => void,
) => Duplex | undefined

function dialling(agent: PlainAgent): PlainAgent {
  const hooked = agent as unknown as { createConnection: Connect }
  const secure = agent instanceof SecureAgent ? hooked.createConnection.bind(agent) : undefined
  hooked.createConnection = (options, done) => {
    options
      .dial?.()
      .then((socket) => secure?.({ ...options, socket }) ?? socket)
      .then((socket) => done?.(null, socket), done)
    return undefined
  }
  return agent
}

const plainAgent = dialling(new PlainAgent({ keepAlive: true }))
/** A kept connection must serve only requests that would have trusted it. */
const secureAgents = new WeakMap<SecureContext, PlainAgent>()

function trusting(url: URL, settings: NetworkSettings): Route & { secureContext: SecureContext } {
  return {
    secureContext: trustFor(settings),
    rejectUnauthorized: settings.checkCertificates ?? true,
    // Within a tunnel, Node would check an address against the proxy's name.
    checkServerIdentity: (_: string, certificate: PeerCertificate) => checkServerIdentity(hostOf(url), certificate),
  }
}

function direct(server: URL, settings: NetworkSettings, signal: AbortSignal | undefined): Route {
  const [hostname, port] = [hostOf(server), portOf(server)]
  const route = { protocol: server.protocol, hostname, port, dial: () => dial(hostname, port, settings, signal) }
  if (server.protocol !== 'https:') return { ...route, agent: plainAgent }
  const trust = trusting(server, settings)
  const agent = secureAgents.get(trust.secureContext) ?? dialling(new SecureAgent({ keepAlive: true }))
  secureAgents.set(trust.secureContext, agent)
  return { ...route, ...trust, agent }
}

async function tunnel(proxy: URL, settings: NetworkSettings, signal: AbortSignal | undefined): Promise<PlainAgent> {
  const { HttpsProxyAgent } = await import('https-proxy-agent')
  const silence = new AbortController()
  const agent = new HttpsProxyAgent(proxy, {
    ...(proxy.protocol === 'https:' ? trusting(proxy, settings) : {}),
    autoSelectFamilyAttemptTimeout: Math.max(10, Math.ceil(stallTimeout(settings) / 10)),
    signal: AbortSignal.any(signal ? [signal, silence.signal] : [silence.signal]),
  } as object)
  const connect = agent.connect.bind(agent)
  agent.connect = async (request: ClientRequest, options) => {
    const deadline = setTimeout(() => silence.abort(), stallTimeout(settings))
    let refusal: string | undefined
    request.once('proxyConnect', ({ statusCode, statusText }) => {
      if (statusCode !== 200) refusal = `the proxy ${proxy.host} answered ${statusCode} ${statusText}`
    })
    try {
      const socket = await connect(request, options)
      // The agent would pass the proxy's reply off as the server's.
      if (refusal) throw new FetchError(refusal)
      return socket
    } catch (error) {
      throw silence.signal.aborted ? stalled(settings, `the proxy ${proxy.host}`) : error
    } finally {
      clearTimeout(deadline)
    }
  }
  return agent
}

async function socks(proxy: URL, settings: NetworkSettings): Promise<PlainAgent> {
  const { SocksProxyAgent } = await import('socks-proxy-agent')
  // A little longer than the request's own limit, whose message is the clearer.
  return new SocksProxyAgent(proxy, { timeout: stallTimeout(settings) + 1000 })
}

/** Options for Node's `request`, but for the method. An ftp URL needs an HTTP proxy. */
export async function routeTo(
  url: URL,
  settings: NetworkSettings,
  signal?: AbortSignal,
  path = requestTarget(url),
): Promise<RequestOptions> {
  const proxy = proxyFor(url, settings)
  if (!proxy) return { ...direct(url, settings, signal), path }
  if (isSocks(proxy) || url.protocol === 'https:') {
    const agent = await (isSocks(proxy) ? socks(proxy, settings) : tunnel(proxy, settings, signal))
    const trust = url.protocol === 'https:' ? trusting(url, settings) : {}
    return { protocol: url.protocol, hostname: hostOf(url), port: portOf(url), path, agent, ...trust }
  }
  // Proxies tunnel only to the port of https. For the rest they expect the whole URL in the request line.
  const login = loginIn(proxy)
  return {
    ...direct(proxy, settings, signal),
    ...(proxy.protocol === 'https:' ? { servername: /[a-z]/i.test(proxy.hostname) ? proxy.hostname : '' } : {}),
    path: `${url.protocol}//${url.host}${path}`,
    headers: { host: url.host, ...(login ? { 'proxy-authorization': basic(login) } : {}) },
  }
}
