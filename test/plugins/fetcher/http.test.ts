import { randomBytes } from 'node:crypto'
import { readdirSync, readFileSync, utimesSync } from 'node:fs'
import { connect } from 'node:net'
import { gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { can } from '../host.ts'
import { certificate, redirect, rig, serve, sha256 } from './rig.ts'

const BIG = randomBytes(300_000)
const basic = (login: string) => `Basic ${Buffer.from(login).toString('base64')}`

/** Serves ranges of `content()`, and hangs up after `limit()` bytes. */
const ranged =
  (content, limit, headers = () => ({ etag: '"one"' })) =>
  (request, response) => {
    const body = content()
    const honoured = !request.headers['if-range'] || request.headers['if-range'] === headers().etag
    const start = honoured ? Number(/\d+/.exec(request.headers.range ?? '0')[0]) : 0
    const range = start ? { 'content-range': `bytes ${start}-${body.length - 1}/${body.length}` } : {}
    response.writeHead(start ? 206 : 200, { 'content-length': body.length - start, ...range, ...headers() })
    const end = start + limit()
    if (end >= body.length) response.end(body.subarray(start))
    else response.write(body.subarray(start, end), () => response.socket.end())
  }

describe('transfers', () => {
  test('a stored file is not asked for again', async () => {
    const { download } = rig()
    const web = await serve({ '/a.txt': 'one' })
    const source = { url: `${web.url}/a.txt`, sha256: sha256('one') }
    await Promise.all([download(source), download(source)])
    expect(readFileSync((await download(source)).path, 'utf8')).toBe('one')
    expect(web.paths()).toEqual(['/a.txt'])
  })

  test('a server that keeps hanging up is resumed, beyond the retry limit while it makes headway', async () => {
    const { download, p } = rig({ retries: 1 })
    const web = await serve({
      '/big': ranged(
        () => BIG,
        () => 70_000,
      ),
    })
    const { path } = await download({ url: `${web.url}/big`, sha256: sha256(BIG) })
    expect(readFileSync(path).equals(BIG)).toBe(true)
    expect(web.requests.length).toBeGreaterThanOrEqual(5)
    expect(web.requests.at(-1).headers.range).toMatch(/^bytes=2\d{5}-$/)
    expect(readdirSync(p.path('dl'))).toEqual(['big', 'big.done'])
  })

  test('a part is never the download, and a later run continues it only if the file is unchanged', async () => {
    const { download, p } = rig({ retries: 0 })
    let [content, limit, etag] = [BIG, 100_000, '"one"']
    const web = await serve({
      '/big': ranged(
        () => content,
        () => limit,
        () => ({ etag }),
      ),
    })
    await expect(download({ url: `${web.url}/big` })).rejects.toThrow('no source has a good copy')
    expect(p.exists('dl/big')).toBe(false)
    ;[content, limit, etag] = [randomBytes(300_000), 300_000, '"two"']
    expect(readFileSync((await download({ url: `${web.url}/big` })).path).equals(content)).toBe(true)
    expect(web.requests[1].headers).toMatchObject({ range: expect.any(String), 'if-range': '"one"' })
  })

  test('a resumed file with the wrong checksum is fetched once more from the start', async () => {
    const { download } = rig()
    const web = await serve({
      '/big': ranged(
        () => (web.requests.length === 1 ? randomBytes(300_000) : BIG),
        () => (web.requests.length === 1 ? 100_000 : 300_000),
        () => ({}),
      ),
    })
    await download({ url: `${web.url}/big`, sha256: sha256(BIG) })
    expect(web.requests.map(({ headers }) => 'range' in headers)).toEqual([false, true, false])
  })

  test('503 is tried again with a growing delay, and 404 is not', async () => {
    const { download, messages } = rig({ retryDelayMs: 10 })
    const web = await serve({
      '/busy': (_, response) => response.writeHead(web.requests.length < 3 ? 503 : 200).end('x'),
    })
    await download({ url: `${web.url}/busy` })
    expect(messages.flatMap((text) => /again in (\d+)/.exec(text)?.[1] ?? [])).toEqual(['10', '20'])
    await expect(download({ url: `${web.url}/gone` })).rejects.toThrow('HTTP 404')
    expect(web.paths()).toEqual(['/busy', '/busy', '/busy', '/gone'])
  })

  test.each([
    ['before its headers', () => {}],
    ['within its body', (_, response) => response.writeHead(200, { 'content-length': 10 }).write('half')],
  ])('a server that stalls %s is given up', async (_, route) => {
    const { download } = rig({ stallTimeoutMs: 200, retries: 0 })
    const web = await serve({ '/slow': route })
    await expect(download({ url: `${web.url}/slow` })).rejects.toThrow('nothing came for')
  })

  test('an abort ends a stalled download and frees the file', async () => {
    const { download, p } = rig()
    const stop = new AbortController()
    const web = await serve({
      '/slow': (_, response) => response.writeHead(200, { 'content-length': 10 }).write('half'),
    })
    await expect(
      download({ url: `${web.url}/slow` }, { signal: stop.signal, onProgress: () => stop.abort() }),
    ).rejects.toThrow()
    expect(readdirSync(p.path('dl'))).toEqual(['slow.part', 'slow.part.json'])
  })

  test('a .gz file that is labelled as gzip-encoded is stored as sent', async () => {
    const { fetch } = rig()
    const packed = gzipSync('text')
    const web = await serve({
      '/a.txt.gz': (_, response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(packed),
    })
    expect(await fetch({ url: `${web.url}/a.txt.gz`, sha256: sha256(packed) })).toEqual({ 'a.txt': 'text' })
  })

  test('a redirect loop ends', async () => {
    const web = await serve({ '/a': redirect('/a') })
    await expect(rig().download({ url: `${web.url}/a` })).rejects.toThrow('redirects more than 20 times')
  })

  test('exists falls back to GET where HEAD is refused', async () => {
    const { plugin, base } = rig()
    const web = await serve({
      '/a': (request, response) => response.writeHead(request.method === 'HEAD' ? 405 : 200).end(),
    })
    expect(await plugin.exists({ url: `${web.url}/a` }, base)).toBe(true)
    expect(await plugin.exists({ url: `${web.url}/b` }, base)).toBe(false)
  })
})

describe('checksums', () => {
  test('a bad copy is set aside, and each source is tried in order', async () => {
    const web = await serve({ '/pre/a': 'bad', '/post/a': 'good' })
    const { download, p } = rig({
      premirrors: [`${web.url}/pre`],
      mirrors: [{ from: `${web.url}/up/`, to: `${web.url}/post/` }],
    })
    await download({ url: `${web.url}/up/a`, sha256: sha256('good') })
    expect(web.paths()).toEqual(['/pre/a', '/up/a', '/post/a'])
    expect(p.read('dl/a')).toBe('good')
    expect(p.read(`dl/a_bad-checksum_${sha256('bad')}`)).toBe('bad')
  })

  test('a failure lists every source and its reason', async () => {
    const web = await serve({ '/up/a': 'bad' })
    const { download, p } = rig()
    const mirrors = [{ from: /\/up\/(.*)/, to: '/old/$1' }]
    const error = await download(
      { url: `${web.url}/up/a`, sha256: sha256('good') },
      { premirrors: [p.path('empty')], mirrors },
    ).catch((e) => e)
    expect(error.attempts).toEqual([
      { url: `file://${p.dir}/empty/a`, reason: 'no such file' },
      { url: `${web.url}/up/a`, reason: `its sha256 checksum is ${sha256('bad')}, not ${sha256('good')}` },
      { url: `${web.url}/old/a`, reason: 'HTTP 404 Not Found' },
    ])
    expect(p.exists('dl/a')).toBe(false)
  })

  test('a stored file that has changed is fetched again, and a garbled stamp costs only a check', async () => {
    const { download, p } = rig()
    const web = await serve({ '/a': 'good' })
    const source = { url: `${web.url}/a`, sha256: sha256('good') }
    await download(source)
    p.write('dl/a.done', '{"vers')
    await download(source)
    expect(web.requests).toHaveLength(1)
    utimesSync(p.path('dl/a.done'), 1, 1)
    p.write('dl/a', 'rot')
    await download(source)
    expect(p.read('dl/a')).toBe('good')
  })

  test('strict mode gives the line to paste, and the download is then reused', async () => {
    const { download } = rig({ strictChecksums: true })
    const web = await serve({ '/a': 'good' })
    for (const _ of [1, 2])
      await expect(download({ url: `${web.url}/a` })).rejects.toThrow(`sha256: '${sha256('good')}',`)
    await download({ url: `${web.url}/a`, sha256: sha256('good').toUpperCase() })
    expect(web.requests).toHaveLength(1)
  })

  test('two URLs that end in the same name do not share a file', async () => {
    const { download } = rig()
    const web = await serve({ '/left/v1': 'left', '/right/v1': 'right' })
    for (const side of ['left', 'right', 'left', 'right']) {
      expect(readFileSync((await download({ url: `${web.url}/${side}/v1` })).path, 'utf8')).toBe(side)
    }
    expect(web.requests).toHaveLength(2)
  })

  test('an encoded slash in a URL cannot name a place outside the download folder', async () => {
    const { download, p } = rig()
    const web = await serve((_, response) => response.end('x'))
    expect((await download({ url: `${web.url}/..%2f..%2fescaped` })).path).toBe(p.path('dl/escaped'))
  })
})

describe('what may be contacted', () => {
  test('offline, only local mirrors serve', async () => {
    const { download, p } = rig({ offline: true }, { 'mirror/a': 'local' })
    const web = await serve({ '/a': 'remote' })
    await expect(download({ url: `${web.url}/a` })).rejects.toMatchObject({ kind: 'offline' })
    await download({ url: `${web.url}/a` }, { mirrors: [p.path('mirror')] })
    expect([p.read('dl/a'), web.paths()]).toEqual(['local', []])
  })

  test('premirrorsOnly asks neither upstream nor mirrors', async () => {
    const web = await serve({ '/up/a': 'x', '/post/a': 'x' })
    const { download } = rig({ premirrorsOnly: true, premirrors: [`${web.url}/pre`], mirrors: [`${web.url}/post`] })
    await expect(download({ url: `${web.url}/up/a` })).rejects.toThrow('only premirrors')
    expect(web.paths()).toEqual(['/pre/a'])
  })

  test('the allow-list holds for the first request and for each redirect', async () => {
    const other = await serve({ '/a': 'x' })
    const web = await serve({ '/a': redirect('/b'), '/b': redirect(`http://localhost:${other.port}/a`) })
    const { download } = rig({ allowedHosts: ['127.0.0.1'] })
    for (const url of [`${web.url}/a`, `http://localhost:${other.port}/a`]) {
      await expect(download({ url })).rejects.toThrow('localhost is not among the allowed hosts')
    }
    expect(other.requests).toEqual([])
  })
})

describe('credentials', () => {
  test('they reach their own origin, and no redirect target, mirror, message or stamp', async () => {
    const other = await serve({ '/post/a': 'x' })
    const web = await serve({ '/a?token=t0ken': redirect(`${other.url}/moved`) })
    const { download, messages, p } = rig({ mirrors: [`${other.url}/post`] })
    const source = { url: `http://me:s3cret@127.0.0.1:${web.port}/a?token=t0ken`, headers: { 'private-token': 'k3y' } }
    const error = await download(source, { mirrors: [] }).catch((e) => e)
    await download(source)
    expect(web.requests[0].headers).toMatchObject({ authorization: basic('me:s3cret'), 'private-token': 'k3y' })
    expect(other.requests.flatMap(({ headers }) => headers.authorization ?? headers['private-token'] ?? [])).toEqual([])
    expect([error.message, ...messages, p.read('dl/a.done')].join()).not.toMatch(/s3cret|t0ken|k3y/)
  })

  test('netrc gives each host its own login', async () => {
    const { download } = rig(
      {},
      { '.netrc': '# work\nmachine 127.0.0.1\n  login me password "two words"\ndefault login any password thing\n' },
    )
    const other = await serve({ '/a': 'x' })
    const web = await serve({ '/a': redirect(`http://localhost:${other.port}/a`) })
    await download({ url: `${web.url}/a` })
    expect([web, other].map(({ requests }) => requests[0].headers.authorization)).toEqual([
      basic('me:two words'),
      undefined,
    ])
  })
})

describe('proxies', () => {
  test('http and ftp go through as whole URLs, unless no_proxy exempts the host', async () => {
    const { download, env } = rig()
    const proxy = await serve((request, response) => response.end(request.url))
    const web = await serve({ '/direct': 'x' })
    const address = `me:pw@127.0.0.1:${proxy.port}`
    const options = {
      env: { ...env, http_proxy: address, FTP_PROXY: address, no_proxy: `.corp.invalid, 127.0.0.1:${web.port}` },
    }
    for (const url of ['http://localhost:1/a?b=c', 'ftp://localhost:1/b', `${web.url}/direct`])
      await download({ url }, options)
    expect(proxy.paths()).toEqual(['http://localhost:1/a?b=c', 'ftp://localhost:1/b'])
    expect(proxy.requests[0].headers).toMatchObject({ host: 'localhost:1', 'proxy-authorization': basic('me:pw') })
  })
})

describe.runIf(can('openssl', 'command -v openssl'))('https', () => {
  test('a certificate must be trusted, unless checking is off', async () => {
    const r = rig()
    const web = await serve({ '/a': 'a', '/b': 'b' }, certificate(r))
    await expect(r.download({ url: `${web.url}/a` })).rejects.toThrow(/self.signed/)
    await r.download({ url: `${web.url}/a` }, { caFile: r.p.path('cert.pem') })
    await r.download({ url: `${web.url}/b` }, { checkCertificates: false })
    await expect(r.download({ url: `${web.url}/c` })).rejects.toThrow(/self.signed/)
    expect(web.paths()).toEqual(['/a', '/b'])
  })

  test('https_proxy is tunnelled through', async () => {
    const r = rig()
    const web = await serve({ '/a': 'a' }, certificate(r))
    const proxy = await serve({})
    const tunnels = []
    proxy.server.on('connect', (request, client) => {
      tunnels.push(request.url)
      const upstream = connect(web.port, '127.0.0.1', () => client.write('HTTP/1.1 200 OK\r\n\r\n'))
      for (const socket of [client, upstream]) socket.on('error', () => {})
      client.pipe(upstream).pipe(client)
    })
    await r.download(
      { url: `${web.url}/a` },
      { env: { ...r.env, https_proxy: proxy.url, SSL_CERT_FILE: r.p.path('cert.pem') } },
    )
    expect([tunnels, r.p.read('dl/a')]).toEqual([[`127.0.0.1:${web.port}`], 'a'])
  })
})

test.runIf(can('wget', 'command -v wget'))('a command for wget takes over, and the URL is no shell word', async () => {
  const { download, p } = rig({ commands: { wget: 'wget --header "X-Site: here"' } })
  const web = await serve((_, response) => response.end('x'))
  await download({ url: `${web.url}/a;$(touch\${IFS}hit)`, file: 'a', username: 'me', password: 'p w' })
  expect(web.requests[0].headers).toMatchObject({ 'x-site': 'here', authorization: basic('me:p w') })
  expect([p.read('dl/a'), web.paths()[0].includes('$(touch')]).toEqual(['x', true])
})
