import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { rootCertificates } from 'node:tls'
import { FetchError } from '../errors.ts'
import { decode, type Job } from '../job.ts'

const DEFAULT_PORTS: Readonly<Record<string, string>> = { 'http:': '80', 'https:': '443', 'ftp:': '21' }
const SYSTEM_BUNDLES = ['/etc/ssl/certs/ca-certificates.crt', '/etc/pki/tls/certs/ca-bundle.crt']

export interface Login {
  readonly username: string
  readonly password: string
}

export function proxyFor(job: Job, url: URL): URL | undefined {
  const variable = (name: string): string => job.env[name] || job.env[name.toUpperCase()] || ''
  const proxy = variable(`${url.protocol.slice(0, -1)}_proxy`) || variable('all_proxy')
  const exempts = (entry: string): boolean => {
    const [, domain = '', port] = /^\*?\.?(.*?)(?::(\d+))?$/.exec(entry.toLowerCase()) ?? []
    const samePort = !port || port === (url.port || DEFAULT_PORTS[url.protocol])
    return entry === '*' || (domain !== '' && samePort && `.${url.hostname}`.endsWith(`.${domain}`))
  }
  if (
    !proxy ||
    variable('no_proxy')
      .split(/[\s,]+/)
      .some(exempts)
  )
    return undefined
  const address = proxy.includes('://') ? proxy : `http://${proxy}`
  if (!/^https?:/.test(address) || !URL.canParse(address)) {
    throw new FetchError(`the proxy "${job.redact(proxy)}" is not an http or https URL`)
  }
  return new URL(address)
}

/** The `default` entry is for the source's own host only, lest a redirect collect it. */
function netrcLogin(job: Job, host: string): Login | undefined {
  const file = job.env.NETRC ?? (job.env.HOME && join(job.env.HOME, '.netrc'))
  if (!file || !existsSync(file)) return undefined
  const text = readFileSync(file, 'utf8')
    .replace(/^\s*#.*$/gm, '')
    .replace(/^\s*macdef\b[\s\S]*?(\n\s*\n|(?![\s\S]))/gm, '')
  const words = (text.match(/"(?:\\.|[^"\\])*"|\S+/g) ?? []).map((word) =>
    /^".*"$/.test(word) ? word.slice(1, -1).replace(/\\(.)/g, '$1') : word,
  )
  const entries: Record<string, string | undefined>[] = []
  for (let key = words.shift(); key !== undefined; key = words.shift()) {
    if (key === 'machine' || key === 'default') entries.push({})
    const entry = entries.at(-1)
    if (entry && key !== 'default') entry[key] = words.shift()
  }
  const entry = entries.find(({ machine }) =>
    machine === undefined ? host === job.url.hostname : machine.toLowerCase() === host,
  )
  return entry?.login === undefined ? undefined : { username: entry.login, password: entry.password ?? '' }
}

export function isOwnOrigin(job: Job, url: URL): boolean {
  return url.protocol === `${job.transport}:` && url.host === job.url.host
}

export function loginFor(job: Job, url: URL): Login | undefined {
  if (isOwnOrigin(job, url) && job.username) return { username: job.username, password: job.password ?? '' }
  return url.username ? loginIn(url) : netrcLogin(job, url.hostname)
}

export function loginIn(url: URL): Login {
  return { username: decode(url.username), password: decode(url.password) }
}

const bundles = new Map<string, string[]>()

/** Node's own authorities, the system's, and any that the settings or the environment add. */
export function trustedAuthorities(job: Job): string[] {
  const { caFile } = job.options
  if (caFile && !existsSync(caFile)) throw new FetchError(`the caFile ${caFile} does not exist`)
  const system = job.env.SSL_CERT_FILE ?? SYSTEM_BUNDLES.find(existsSync)
  const files = [caFile, system, job.env.NODE_EXTRA_CA_CERTS].filter(
    (file): file is string => !!file && existsSync(file),
  )
  const key = files.join('\0')
  const bundle = bundles.get(key) ?? [...rootCertificates, ...files.map((file) => readFileSync(file, 'utf8'))]
  bundles.set(key, bundle)
  return bundle
}
