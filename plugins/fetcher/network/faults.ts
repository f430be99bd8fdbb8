// Puts a failed HTTP request into words that are safe to show.
import type { RequestError } from 'got'
import { errorCode, messageOf, redact } from 'tapbake'
import { FetchError, soundsPassing } from '../errors.ts'
import { stalled } from './patience.ts'
import type { NetworkSettings } from './types.ts'

const PASSING_STATUSES = [408, 425, 429, 500, 502, 503, 504]
const MAX_REASON = 200

/** What the body of a refusal says, unless it is a page for a browser. Object stores answer in XML. */
function reasonIn(body: string): string {
  const tagged = ['Code', 'Message'].flatMap((tag) => new RegExp(`<${tag}>([^<]*)`).exec(body)?.[1] ?? [])
  const text = tagged.length > 0 || body.trimStart().startsWith('<') ? tagged.join(': ') : body
  return text.replace(/[\s\p{C}]+/gu, ' ').trim()
}

/** `secrets` are blanked wherever they stand, since a server may echo what it was sent. */
export function describeFault(
  error: unknown,
  settings: NetworkSettings,
  secrets: readonly (string | undefined)[] = [],
): FetchError {
  const { cause, response } = error as Partial<RequestError>
  const known = [error, cause].find((each) => each instanceof FetchError)
  const code = errorCode(error) ?? ''
  const shown = (text: string): string => redact(text, [...secrets, ...secrets.map((each) => each?.split(' ').at(-1))])
  if (known) return new FetchError(shown(known.message), known)
  if (code === 'ETIMEDOUT') return stalled(settings)
  if (code === 'ERR_NON_2XX_3XX_RESPONSE' && response) {
    const { statusCode: status, statusMessage = '', headers, rawBody } = response
    const reason = shown(reasonIn(rawBody?.toString('utf8', 0, 4096) ?? '')).slice(0, MAX_REASON)
    const details = [
      reason.toLowerCase() !== statusMessage.toLowerCase() && reason,
      status === 401 && /^\w+/.exec(headers['www-authenticate'] ?? '')?.[0].replace(/.+/, 'it asks for $&'),
      headers['retry-after'] && `Retry-After: ${headers['retry-after']}`,
    ].filter(Boolean)
    const text = `HTTP ${status} ${statusMessage}`.trim() + (details.length > 0 ? ` (${details.join('; ')})` : '')
    return new FetchError(shown(text), { status, retry: PASSING_STATUSES.includes(status) })
  }
  const cutShort = /CONTENT_LENGTH|READING_RESPONSE|PREMATURE/.test(code)
  return new FetchError(shown(messageOf(error) || code), {
    retry: cutShort || soundsPassing(`${code} ${messageOf(error)}`),
  })
}
