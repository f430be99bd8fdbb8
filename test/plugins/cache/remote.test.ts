import { spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync, writeFileSync } from 'node:fs'
import { createServer as createHttpServer, request as forward } from 'node:http'
import { createServer } from 'node:net'
import { userInfo } from 'node:os'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { can, EVENTUALLY, PATH, project } from '../host.ts'
import { build } from './checkout.ts'
import { statuses } from './graph.ts'

async function listen(onConnection = () => {}) {
  const server = createServer(onConnection).listen(0, '127.0.0.1')
  await once(server, 'listening')
  return { server, port: server.address().port }
}

/** The token `writer` may do anything, and `reader` may only read. */
async function startNginx() {
  const { server, port } = await listen()
  await once(server.close(), 'close')
  const home = project()
  const temporaries = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`)
  home.write(
    'nginx.conf',
    `daemon off; master_process off; user ${userInfo().username}; pid pid; events {}
    http { access_log off; ${temporaries.join(' ')}
      server { listen 127.0.0.1:${port};
        location /cache/ {
          set $who "$request_method $http_authorization";
          if ($who !~ "^(GET Bearer reader|(GET|PUT) Bearer writer)$") { return 401; }
          root .; dav_methods PUT; create_full_put_path on; client_max_body_size 0;
    } } }`,
  )
  const nginx = spawn('nginx', ['-p', home.dir, '-c', 'nginx.conf', '-e', 'error.log'], {
    env: { PATH },
    stdio: 'ignore',
  })
  const exited = once(nginx, 'exit')
  const stop = async () => void (nginx.kill() && (await exited))
  onTestFinished(stop)
  await vi.waitUntil(() => home.exists('pid'), EVENTUALLY)
  return { url: `http://127.0.0.1:${port}/cache`, home, stop }
}

describe.skipIf(!can('nginx', 'command -v nginx'))('with nginx', () => {
  test('one checkout fills the cache, and another restores from it', async () => {
    const { url, home } = await startNginx()
    const source = randomBytes(3_000_000)
    expect((await build({ url, token: 'writer' }, source)).messages).toEqual([])
    expect(readdirSync(home.path('cache/ac'))).toEqual(Array(3).fill(expect.stringMatching(/^[0-9a-f]{64}$/)))
    const restored = await build({ url, token: 'reader', readOnly: true }, source)
    expect(statuses(restored)).toEqual({ object: 'dropped', library: 'dropped', app: 'restored' })
  })

  test('proxy variables apply', async () => {
    const { url } = await startNginx()
    const asked = []
    const proxy = createHttpServer((request, response) => {
      asked.push(new URL(request.url).host)
      const onward = forward(request.url, { method: request.method, headers: request.headers }, (reply) =>
        reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
      )
      request.pipe(onward)
    })
    await once(proxy.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => {
      vi.unstubAllEnvs()
      proxy.close()
    })
    for (const name of ['no_proxy', 'NO_PROXY']) vi.stubEnv(name, '')
    vi.stubEnv('http_proxy', `http://127.0.0.1:${proxy.address().port}`)
    await build({ url, token: 'writer' })
    expect((await build({ url, token: 'reader' })).statusOf('app')).toBe('restored')
    expect(new Set(asked)).toEqual(new Set([new URL(url).host]))
  })

  test('read-only stores nothing', async () => {
    const { url, home } = await startNginx()
    expect((await build({ url, token: 'writer', readOnly: true })).messages).toEqual([])
    expect(home.exists('cache')).toBe(false)
  })

  test.each([
    ['reader', /Nothing more is stored.*401/],
    ['wrong-secret', /is not used.*401/],
  ])('the token %s gets one warning', async (token, warning) => {
    const { messages } = await build({ url: (await startNginx()).url, token })
    expect(messages).toEqual([expect.stringMatching(warning)])
    expect(messages[0]).not.toContain('secret')
  })

  test.each([
    ['ac', '2'],
    ['cas', '2'],
    ['cas', 'far too long'],
  ])('corruption in %s (%s) means a warning and a build, which mends it', async (area, garbage) => {
    const { url, home } = await startNginx()
    const remote = { url, token: 'writer' }
    await build(remote)
    for (const name of readdirSync(home.path('cache', area))) writeFileSync(home.path('cache', area, name), garbage)
    const { messages, counts } = await build(remote)
    expect([messages[0], counts.succeeded]).toEqual([expect.stringMatching(/Cannot restore.*corrupt/), 3])
    expect((await build(remote)).statusOf('app')).toBe('restored')
  })

  test('evicted contents are a plain miss', async () => {
    const { url, home } = await startNginx()
    await build({ url, token: 'writer' })
    home.remove('cache/cas')
    expect(await build({ url, token: 'writer' })).toMatchObject({ messages: [], counts: { succeeded: 3 } })
  })

  test('a dead server is one warning, without the password', async () => {
    const { url, stop } = await startNginx()
    await stop()
    const { messages } = await build({ url: url.replace('//', '//me:secret@') })
    expect(messages).toEqual([expect.stringMatching(/is not used.*ECONNREFUSED/)])
    expect(messages[0]).not.toContain('secret')
  })
})

test('a server that never answers is one warning', async () => {
  const { server, port } = await listen()
  onTestFinished(() => void server.close())
  expect((await build({ url: `http://127.0.0.1:${port}`, timeoutMs: 200 })).messages).toEqual([
    expect.stringMatching(/timed out/),
  ])
})
