// Which proxy the environment names for a URL.
import { BlockList, isIP } from 'node:net'
import { FetchError } from '../errors.ts'
import type { NetworkSettings } from './types.ts'

const DEFAULT_PORTS: Readonly<Record<string, number>> = { 'http:': 80, 'https:': 443, 'ftp:': 21, 'ftps:': 21 }

export const hostOf = (url: URL): string => url.hostname.replace(/^\[|\]$/g, '')
export const portOf = (url: URL): number => Number(url.port) || (DEFAULT_PORTS[url.protocol] as number)
export const isSocks = (proxy: URL): boolean => proxy.protocol.startsWith('socks')

function inRange(address: string, range: string): boolean {
  const [, base = '', bits] = /^\[?(.*?)\]?(?:\/(\d+))?$/.exec(range) ?? []
  const [family, width] = isIP(base) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const)
  if (!isIP(base) || isIP(base) !== isIP(address) || Number(bits) > width) return false
  const list = new BlockList()
  list.addSubnet(base, Number(bits ?? width), family)
  return list.check(address, family)
}

function exempts(entry: string, url: URL): boolean {
  const [, domain = '', port] = /^\*?\.?(.*?)(?::(\d+))?$/.exec(entry.toLowerCase()) ?? []
  const sameName = domain !== '' && `.${url.hostname}`.endsWith(`.${domain}`)
  return entry === '*' || inRange(hostOf(url), entry) || (sameName && (!port || Number(port) === portOf(url)))
}

export function proxyFor(url: URL, { env = process.env, ignoredProxyVariables }: NetworkSettings): URL | undefined {
  const firstSet = (...names: string[]): string | undefined =>
    names
      .flatMap((name) => [name, name.toUpperCase()])
      .find((name) => env[name] && !ignoredProxyVariables?.includes(name))
  const variable = firstSet(`${url.protocol.slice(0, -1)}_proxy`, 'all_proxy')
  const exemptions = env[firstSet('no_proxy') ?? '']?.split(/[\s,]+/) ?? []
  if (!variable || exemptions.some((entry) => exempts(entry, url))) return undefined
  const written = (env[variable] as string).trim()
  const address = written.includes('://') ? written : `http://${written}`
  if (/^(https?|socks(4a?|5h?)?):/i.test(address) && URL.canParse(address)) return new URL(address)
  throw new FetchError(`${variable} is not the URL of an http, https or socks proxy`)
}
