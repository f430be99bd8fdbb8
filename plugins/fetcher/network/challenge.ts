// HTTP's Basic (RFC 7617) and Digest (RFC 7616) logins.
import { hash, randomBytes } from 'node:crypto'
import type { Login } from './types.ts'

/** Gives the `Authorization` header for a request. `target` is its path and query. */
export type Authorizer = (method: string, target: string) => string

type Parameters = Record<string, string | undefined>

const DIGESTS: Readonly<Record<string, string>> = { MD5: 'md5', 'SHA-256': 'sha256', 'SHA-512-256': 'sha512-256' }

export function basic({ username, password }: Login): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`
}

/** One header may hold several challenges, and commas part both them and their parameters. */
function challengesIn(header: string): { scheme: string; parameters: Parameters }[] {
  const challenges: { scheme: string; parameters: Parameters }[] = []
  for (const [, name = '', quoted, bare] of header.matchAll(
    /([^\s,=]+)(?:\s*=\s*(?:"((?:\\.|[^"\\])*)"|([^\s,]*)))?/g,
  )) {
    const value = quoted?.replace(/\\(.)/g, '$1') ?? bare
    if (value === undefined) challenges.push({ scheme: name.toLowerCase(), parameters: {} })
    else Object.assign(challenges.at(-1)?.parameters ?? {}, { [name.toLowerCase()]: value })
  }
  return challenges
}

function digest(
  login: Login,
  { realm = '', nonce, opaque, qop: offered, algorithm }: Parameters,
): Authorizer | undefined {
  const [, family = '', perSession] = /^(.*?)(-SESS)?$/.exec(algorithm?.toUpperCase() ?? 'MD5') ?? []
  const qop = offered?.split(/[\s,]+/).find((each) => each === 'auth')
  if (!Object.hasOwn(DIGESTS, family) || nonce === undefined || (offered && !qop)) return undefined
  // Headers are Latin-1 to Node, so that is how the bytes of a UTF-8 login are carried.
  const [username, password] = [login.username, login.password].map((text) => Buffer.from(text).toString('latin1'))
  const sum = (...parts: unknown[]): string => hash(DIGESTS[family] as string, Buffer.from(parts.join(':'), 'latin1'))
  const cnonce = randomBytes(12).toString('hex')
  const secret = sum(username, realm, password)
  const key = perSession ? sum(secret, nonce, cnonce) : secret
  let uses = 0
  return (method, uri) => {
    const nc = (++uses).toString(16).padStart(8, '0')
    const response = sum(key, nonce, ...(qop ? [nc, cnonce, qop] : []), sum(method, uri))
    const quoted = { username, realm, nonce, uri, response, opaque, cnonce: qop || perSession ? cnonce : undefined }
    const fields = [
      ...Object.entries(quoted).map(
        ([name, value]) => value !== undefined && `${name}="${value.replace(/["\\]/g, '\\$&')}"`,
      ),
      ...Object.entries({ algorithm, qop, nc: qop && nc }).map(([name, value]) => value && `${name}=${value}`),
    ]
    return `Digest ${fields.filter(Boolean).join(', ')}`
  }
}

/** The safest answer that a `WWW-Authenticate` header allows, if any. */
export function answer(header: string, login: Login): Authorizer | undefined {
  const challenges = challengesIn(header)
  const digests = challenges.map(({ scheme, parameters }) => scheme === 'digest' && digest(login, parameters))
  return digests.find(Boolean) || (challenges.some(({ scheme }) => scheme === 'basic') ? () => basic(login) : undefined)
}
