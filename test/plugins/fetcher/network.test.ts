import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { PassThrough } from 'node:stream'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { can } from '../host.ts'
import { certificate, redirect, rig, serve } from './rig.ts'

const basic = (login: string) => `Basic ${Buffer.from(login).toString('base64')}`
const logins = ({ requests }) => requests.map(({ headers }) => headers.authorization)
const asking = (login: string) => (request, response) =>
  request.headers.authorization === basic(login)
    ? response.end('x')
    : response.writeHead(401, { 'www-authenticate': 'Basic realm="r"' }).end()

async function tcpServer(onConnection) {
  const sockets = new Set()
  const server = createServer((socket) => onConnection(sockets.add(socket.on('error', () => {})) && socket))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy()
    server.close()
  })
  return server.address().port
}

test('cookies follow redirects to their own host and path, and outlive no download', async () => {
  const { download } = rig()
  const other = await serve({ '/c': 'x', '/d': 'x' })
  const web = await serve({
    '/a': (_, response) => response.writeHead(302, { location: '/in/b', 'set-cookie': ['t=1; Path=/in', 'u=2'] }).end(),
    '/in/b': redirect('/out'),
    '/out': redirect(`http://localhost:${other.port}/c`),
    '/e': 'x',
  })
  await download({ url: `${web.url}/a` })
  await download({ url: `${web.url}/e` })
  const cookies = [...web.requests, ...other.requests].map(({ headers }) => headers.cookie)
  expect(cookies).toEqual([undefined, 't=1; u=2', 'u=2', undefined, undefined])
})

describe('logins', () => {
  test.each([
    ['md5', 'Digest realm="a, b", nonce="n", qop="auth,auth-int", opaque="o"'],
    ['md5', 'Basic realm="r", Digest realm="a, b", nonce="n"'],
    ['md5', 'Digest realm="a, b", nonce="n", qop=auth, algorithm=MD5-sess'],
    ['sha256', 'Negotiate, Digest realm="a, b", nonce="n", qop="auth", algorithm=SHA-256'],
  ])('Digest by %s answers %s', async (algorithm, challenge) => {
    const sum = (...parts) => createHash(algorithm).update(parts.join(':')).digest('hex')
    const web = await serve(({ headers, url }, response) => {
      const pairs = [...(headers.authorization ?? '').matchAll(/(\w+)=(?:"([^"]*)"|([^,]*))/g)]
      const { nc, cnonce, uri, response: given } = Object.fromEntries(pairs.map(([, k, a, b]) => [k, a ?? b]))
      const secret = sum('me', 'a, b', 'pä ss')
      const key = challenge.includes('sess') ? sum(secret, 'n', cnonce) : secret
      const right = sum(key, 'n', ...(challenge.includes('qop') ? [nc, cnonce, 'auth'] : []), sum('GET', url))
      if (given !== right || uri !== url) return response.writeHead(401, { 'www-authenticate': challenge }).end()
      return url === '/a?b=c' ? redirect('/d')({}, response) : response.end('x')
    })
    const { download } = rig({ retries: 0 }, { '.netrc': 'default login me password "pä ss"' })
    await download({ url: `${web.url}/a?b=c` })
    expect(web.paths()).toEqual(['/a?b=c', '/a?b=c', '/d'])
    await expect(download({ url: `${web.url}/e`, username: 'me', password: 'wrong' })).rejects.toThrow('HTTP 401')
    expect(web.paths().slice(3)).toEqual(['/e', '/e'])
  })

  test("netrc's default goes only to a server that asks, and never to a redirect's host", async () => {
    const { download } = rig({}, { '.netrc': 'macdef init\nmachine 127.0.0.1\n\ndefault login any password thing' })
    const [open, closed, third] = await Promise.all(
      [{ '/a': 'x' }, asking('any:thing'), asking('any:thing')].map((routes) => serve(routes)),
    )
    const leading = await serve({ '/c': redirect(`http://localhost:${third.port}/c`) })
    await download({ url: `${closed.url}/a`, premirrors: [`${open.url}/a`] })
    await download({ url: `${closed.url}/b` })
    await expect(download({ url: `${leading.url}/c` })).rejects.toThrow('HTTP 401')
    expect([open, closed, third].map(logins)).toEqual([[undefined], [undefined, basic('any:thing')], [undefined]])
  })

  test("with awaitChallenge, a host's own login waits too", async () => {
    const { download } = rig({ awaitChallenge: true }, { '.netrc': 'machine 127.0.0.1 login me password a\\ b # note' })
    const web = await serve(asking('me:a b'))
    await download({ url: `${web.url}/a` })
    expect(logins(web)).toEqual([undefined, basic('me:a b')])
  })

  test('a redirect may bring a login of its own', async () => {
    const web = await serve({
      '/a': (_, response) => redirect(`http://u:p@127.0.0.1:${web.port}/b`)(_, response),
      '/b': asking('u:p'),
    })
    await rig().download({ url: `${web.url}/a` })
    expect(logins(web)).toEqual([undefined, basic('u:p')])
  })

  test('a server that echoes its secrets does not get them into the error', async () => {
    const web = await serve(({ headers, url }, response) =>
      response.writeHead(403).end(`bad ${headers.authorization.slice(7)} ${headers['x-pass']} ${url.slice(7)}`),
    )
    const { download, messages } = rig()
    const headers = { Authorization: 'Bearer s3cret-1', 'X-Pass': 's3cret-2' }
    const error = await download({ url: `${web.url}/a?jwt=s3cret-3`, headers }).catch((e) => e)
    expect(error.message).toContain('HTTP 403 Forbidden (bad *** *** ***)')
    expect(JSON.stringify([error.message, error.attempts, messages])).not.toContain('s3cret')
  })
})

describe('Retry-After', () => {
  const limited = (after: string) => serve((_, response) => response.writeHead(429, { 'retry-after': after }).end())

  test.each([
    ['100', /again in 1m ?40s/],
    [() => new Date(Date.now() + 290_000).toUTCString(), /again in [2-4]m/],
  ])('%s sets the wait', async (after, announced) => {
    const web = await limited(typeof after === 'string' ? after : after())
    const stop = new AbortController()
    const onMessage = vi.fn((_, text) => text.includes('again') && stop.abort(new Error('enough')))
    await expect(rig().download({ url: `${web.url}/a` }, { onMessage, signal: stop.signal })).rejects.toThrow('enough')
    expect([onMessage.mock.lastCall[1], web.paths()]).toEqual([expect.stringMatching(announced), ['/a']])
  })

  test('an hour is too long, and the next source is tried', async () => {
    const [web, mirror] = [await limited('3600'), await serve({ '/a': 'x' })]
    const { download, messages } = rig({ mirrors: [mirror.url] })
    await download({ url: `${web.url}/a` })
    expect([web.paths(), messages]).toEqual([
      ['/a'],
      expect.arrayContaining([expect.stringContaining('Retry-After: 3600')]),
    ])
  })
})

describe('proxies', () => {
  /** SOCKS 5, with no login. Every name leads to loopback. */
  async function socksProxy(asked: string[]) {
    return tcpServer(async (client) => {
      await once(client, 'data')
      client.write(Buffer.of(5, 0))
      const [request] = await once(client, 'data')
      asked.push(request.toString('latin1', 5, request.length - 2))
      const upstream = connect(request.readUInt16BE(request.length - 2), '127.0.0.1').on('error', () => {})
      client.write(Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0))
      client.pipe(upstream).pipe(client)
    })
  }

  test('all_proxy may be SOCKS, unless it is ignored or no_proxy has the range', async () => {
    const { download, env } = rig()
    const asked = []
    const web = await serve((_, response) => response.end('x'))
    const proxied = { ...env, ALL_PROXY: `socks5h://127.0.0.1:${await socksProxy(asked)}` }
    await download({ url: `http://localhost:${web.port}/a` }, { env: proxied })
    await download({ url: `${web.url}/b` }, { env: proxied, ignoredProxyVariables: ['ALL_PROXY'] })
    await download({ url: `${web.url}/c` }, { env: { ...proxied, no_proxy: '::1,127.0.0.0/8' } })
    expect([asked, web.paths()]).toEqual([['localhost'], ['/a', '/b', '/c']])
  })

  test('each hop of a redirect finds its own way', async () => {
    const { download, env } = rig()
    const proxy = await serve((_, response) => response.end('x'))
    const web = await serve({ '/a': redirect('http://localhost:1/b') })
    await download({ url: `${web.url}/a` }, { env: { ...env, http_proxy: proxy.url, no_proxy: '127.0.0.1' } })
    expect(proxy.paths()).toEqual(['http://localhost:1/b'])
  })

  test.each([
    ['refuses', 'HTTP/1.1 203 Mine\r\nContent-Length: 1\r\n\r\nx', /the proxy \S+ answered 203 Mine/],
    ['stays silent', '', /the proxy \S+ timed out/],
  ])('one that %s is named, and its password is not', async (_, reply, reason) => {
    const { download, env } = rig({ retries: 0, stallTimeoutMs: reply ? 60_000 : 200 })
    const https_proxy = `me:s3cret@127.0.0.1:${await tcpServer((socket) => socket.once('data', () => socket.write(reply)))}`
    const { message } = await download({ url: 'https://localhost:1/a' }, { env: { ...env, https_proxy } }).catch(
      (e) => e,
    )
    expect(message).toMatch(reason)
    expect(message).not.toContain('s3cret')
  })
})

test.runIf(can('openssl', 'command -v openssl'))('SSL_CERT_DIR lists folders of authorities', async () => {
  const r = rig()
  const web = await serve({ '/a': 'a' }, certificate(r))
  r.sh('mkdir certs; mv cert.pem certs; openssl rehash certs')
  await r.download({ url: `${web.url}/a` }, { env: { ...r.env, SSL_CERT_DIR: `/missing:${r.p.path('certs')}` } })
  await expect(r.download({ url: `${web.url}/b` })).rejects.toThrow(/self.signed/)
})

describe('a source that stalls times out, says so, and gives way to the next', () => {
  const installed = (program: string) => spawnSync('sh', ['-c', `command -v ${program}`]).status === 0

  test.for([
    ['https', 'sh'],
    ['ftp', 'sh'],
    ['git', 'git'],
    ['git+http', 'git'],
    ['svn', 'svn'],
    ['hg+http', 'hg'],
    ['sftp', 'sftp'],
  ])('%s', async ([scheme, program], { skip }) => {
    if (!installed(program)) skip()
    const port = await tcpServer(() => {})
    const { download } = rig({ stallTimeoutMs: 400, retries: 0, mirrors: ['/missing'] })
    const rev = { git: 'a'.repeat(40), hg: 'a'.repeat(40), svn: '1' }[program]
    const { attempts } = await download({ url: `${scheme}://127.0.0.1:${port}/a`, rev }).catch((e) => e)
    expect(attempts.map(({ reason }) => reason)).toEqual([expect.stringMatching(/timed out|too slow/), 'no such file'])
  })

  test("a plugin's stream", async () => {
    const { download, plugin } = rig({ stallTimeoutMs: 100, retries: 0 })
    plugin.hooks.scheme.for('mute').tap('mute', () => ({ download: (_, target) => target.save(new PassThrough()) }))
    await expect(download({ url: 'mute://localhost/a' })).rejects.toThrow('timed out')
  })

  test('but a program that works in silence is left to finish', async () => {
    const { download, plugin, p } = rig({ stallTimeoutMs: 200, retries: 0 })
    const work = 'const end = Date.now() + 900; while (Date.now() < end); fs.writeFileSync(process.argv[1], "done")'
    const scheme = { download: ({ run }, target) => run(process.execPath, ['-e', work, target.path]) }
    plugin.hooks.scheme.for('busy').tap('busy', () => scheme)
    await download({ url: 'busy://localhost/a' })
    expect(p.read('dl/a')).toBe('done')
  })
})
