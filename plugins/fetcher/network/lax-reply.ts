// Servers send replies that wget takes and Node's parser refuses, however lenient it is told to be. This mends them
// on their way to the parser.
import type { ClientRequest } from 'node:http'
import type { Socket } from 'node:net'

export const MAX_HEAD_BYTES = 1024 ** 2

const FIELD = /^([\w!#$%&'*+.^`|~-]+)[ \t]*:[ \t]*(.*?)[ \t]*$/s

/** As wget sends it: bytes that a URL cannot hold are escaped as they are, whatever their encoding. */
function escapedLocation(location: string): string {
  return location.replace(
    /[\\\x80-\xff]|%(?![0-9a-f]{2})/gi,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  )
}

interface Head {
  readonly text: string
  readonly isInterim: boolean
  /** Of the body, when that is known. */
  readonly length: number
}

function mend(head: string, method: string): Head {
  const [first = '', ...lines] = head.replace(/\r?\n[ \t]+/g, ' ').split(/\r*\n/)
  const [, minor, status, reason = ''] = /^HTTP(?:\/\d+(?:\.(\d))?)?\s+(\d{3})\s*(.*)/s.exec(first) ?? []
  // biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is removed
  const printable = (text: string): string => text.replace(/[\x00-\x08\x0a-\x1f\x7f]/g, ' ')
  const fields = lines.flatMap((line) => {
    const [, name, value = ''] = FIELD.exec(line) ?? []
    return name ? [{ name: name.toLowerCase(), value: printable(value) }] : []
  })
  const firstOf = (wanted: string): string => fields.find(({ name }) => name === wanted)?.value ?? ''
  const isChunked = /chunked/i.test(firstOf('transfer-encoding'))
  const length = isChunked ? undefined : /^\d+/.exec(firstOf('content-length'))?.[0]
  const mended = [
    status ? `HTTP/1.${minor === '1' ? 1 : 0} ${status} ${printable(reason)}` : first,
    ...fields
      .filter(({ name }) => name !== 'content-length' && name !== 'transfer-encoding')
      .map(({ name, value }) => `${name}: ${name === 'location' ? escapedLocation(value) : value}`),
    ...(isChunked ? ['transfer-encoding: chunked'] : length ? [`content-length: ${length}`] : []),
  ]
  const isEmpty = method === 'HEAD' || status === '204' || status === '304'
  return {
    text: `${mended.join('\r\n')}\r\n\r\n`,
    isInterim: status?.startsWith('1') ?? false,
    length: isEmpty ? 0 : Number(length ?? Number.POSITIVE_INFINITY),
  }
}

function filter(socket: Socket, request: ClientRequest): void {
  const parse = socket.listeners('data').at(-1) as ((bytes: Buffer) => void) | undefined
  if (!parse) return
  let held: Buffer = Buffer.alloc(0)
  let left: number | undefined

  function onData(bytes: Buffer): void {
    if (left !== undefined) {
      const wanted = bytes.subarray(0, Math.min(left, bytes.length))
      left -= wanted.length
      // What follows the stated length is dropped, and leaves the connection unfit for another request.
      if (wanted.length < bytes.length) request.shouldKeepAlive = false
      if (left === 0) socket.off('data', onData)
      if (wanted.length > 0) parse?.call(socket, wanted)
      return
    }
    held = Buffer.concat([held, bytes])
    const text = held.toString('latin1')
    const end = /^\s*\S[\s\S]*?\n\r*\n/.exec(text)?.[0].length
    // What is no reply at all is left for the parser to name.
    const isHopeless = held.length > MAX_HEAD_BYTES || !'HTTP'.startsWith(text.trimStart().slice(0, 4))
    if (isHopeless) return void parse?.call(socket, held)
    if (end === undefined) return
    const head = mend(text.slice(0, end).trim(), request.method)
    const rest = held.subarray(end)
    held = Buffer.alloc(0)
    if (!head.isInterim) left = head.length
    parse?.call(socket, Buffer.from(head.text, 'latin1'))
    if (!socket.destroyed && (left !== 0 || rest.length > 0)) onData(rest)
  }

  socket.off('data', parse).on('data', onData)
  request.once('close', () => socket.off('data', onData))
}

export function tolerateLaxReply(request: ClientRequest): ClientRequest {
  return request.once('socket', (socket) => filter(socket, request))
}
