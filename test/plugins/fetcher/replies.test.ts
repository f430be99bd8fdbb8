// Replies as real servers send them. wget, where installed, confirms that each is one that it takes.
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { can } from '../host.ts'
import { rig } from './rig.ts'

const hasWget = can('wget', 'command -v wget')
const OK = 'HTTP/1.1 200 OK\r\n'

/** Answers `/a` with these bytes, and any other path with that path. A reply that states its end is left open. */
async function rawServer(reply: string) {
  const sockets = new Set()
  const server = createServer((socket) => {
    sockets.add(socket.on('error', () => {}))
    socket.on('data', (request) => {
      const [, path] = request.toString('latin1').split(' ')
      const text = path === '/a' ? reply : `${OK}Content-Length: ${path.length}\r\n\r\n${path}`
      socket[/content-length ?: *\+?\d|chunked/i.test(text) && !/cut-short/.test(text) ? 'write' : 'end'](
        text,
        'latin1',
      )
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy()
    server.close()
  })
  return `http://127.0.0.1:${server.address().port}/a`
}

const moved = (location: string, status = 302, rest = 'Content-Length: 0\r\n\r\n') =>
  `HTTP/1.1 ${status} Moved\r\nLocation: ${location}\r\n${rest}`

test.each([
  ['bare line feeds', 'HTTP/1.0 200 OK\nContent-Type: text/plain\n\nok'],
  ['a header of 60 kB', `${OK}Policy: ${'a'.repeat(60_000)}\r\nContent-Length: 2\r\n\r\nok`],
  ['3,000 headers', `${OK}${'A: b\r\n'.repeat(3000)}Content-Length: 2\r\n\r\nok`],
  ['no reason', 'HTTP/1.1 200\r\nContent-Length: 2\r\n\r\nok'],
  ['two spaces in the status line', 'HTTP/1.1  200  OK\r\nContent-Length: 2\r\n\r\nok'],
  ['an unknown version', 'HTTP/1.2 200 OK\r\nContent-Length: 2\r\n\r\nok'],
  ['the length twice', `${OK}Content-Length: 2\r\nContent-Length: 2\r\n\r\nok`],
  ['a length and chunks', `${OK}Content-Length: 2\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n`],
  ['chunks with extensions', `${OK}Transfer-Encoding: chunked\r\n\r\n1 \r\no\r\n1;x=y\r\nk\r\n0\r\n\r\n`],
  ['an encoding of identity', `${OK}Transfer-Encoding: identity\r\nContent-Length: 2\r\n\r\nok`],
  ['bytes after the body', `${OK}Content-Length: 2\r\n\r\nok<!-- served in 1 ms -->`],
  ['a folded header', `${OK}A: b\r\n  c\r\nContent-Length: 2\r\n\r\nok`],
  ['a line that is no header', `${OK}Warning from the script\r\nOdd Name: x\r\nContent-Length: 2\r\n\r\nok`],
  ['control characters', `${OK}A: b\x01\x7f\xe9\r\nContent-Length: 2\r\n\r\nok`],
  ['early hints', `HTTP/1.1 103 Early Hints\r\nLink: </x>\r\n\r\n${OK}Content-Length: 2\r\n\r\nok`],
  ['a cookie that is none', `${OK}Set-Cookie: ;;=; Domain=elsewhere.invalid\r\nContent-Length: 2\r\n\r\nok`],
  ['the status 203', 'HTTP/1.1 203 Copy\r\nContent-Length: 2\r\n\r\nok'],
  ['a Location with a space', moved('/b c'), '/b%20c'],
  ['a Location in UTF-8', moved('/caf\xc3\xa9'), '/caf%C3%A9'],
  ['a Location with a backslash and a stray %', moved('/b\\c%zz%20'), '/b%5Cc%25zz%20'],
  ['a relative Location with a fragment', moved('x/../b?q=1#part'), '/b?q=1'],
  ['two Locations', moved('/b\r\nLocation: /c'), '/b'],
  ['the status 300', moved('/b', 300), '/b'],
  ['the status 308', moved('/b', 308), '/b'],
  ['a redirect whose body is cut short', moved('/b', 302, 'Content-Length: 500\r\n\r\ncut-short'), '/b'],
])('%s', async (_, reply, expected = 'ok') => {
  const { download, env } = rig({ retries: 0 })
  const url = await rawServer(reply)
  expect(readFileSync((await download({ url })).path, 'latin1')).toBe(expected)
  if (!hasWget) return
  const { stdout } = await promisify(execFile)('wget', ['-t1', '-qO-', url], { env: { ...env, LC_ALL: 'C.UTF-8' } })
  expect(stdout).toBe(expected)
})

test('a Location in Latin-1 keeps its bytes', async () => {
  const { path } = await rig().download({ url: await rawServer(moved('/caf\xe9')) })
  expect(readFileSync(path, 'latin1')).toBe('/caf%E9')
})

test.each([
  ['another protocol', 'SSH-2.0-OpenSSH\r\n', 'Parse Error'],
  ['a redirect to a local file', moved('file:///etc/hostname'), 'which cannot be followed'],
  ['a redirect to nowhere', 'HTTP/1.1 302 Moved\r\nContent-Length: 0\r\n\r\n', 'HTTP 302'],
  ['a redirect to no URL', moved('http://[x'), 'which is not a URL'],
  ['a part for the whole', 'HTTP/1.1 206 Part\r\nContent-Range: bytes 1-2/3\r\n\r\nok', 'a part of the file'],
  ['a short body', `${OK}Content-Length: 500\r\n\r\ncut-short`, 'no source has a good copy'],
])('%s is a failure', async (_, reply, reason) => {
  const { download, p } = rig({ retries: 0 })
  await expect(download({ url: await rawServer(reply) })).rejects.toThrow(reason)
  expect(p.exists('dl/a')).toBe(false)
})
