// What the remote cache does with the habits of bazel-remote, object stores and TLS.
import { randomBytes } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { fetcher } from 'tapbake/plugins/fetcher'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { certificate, rig, serve, sha256 } from '../fetcher/rig.ts'
import { can, project } from '../host.ts'
import { startBazelRemote } from './bazel-remote.ts'
import { build } from './checkout.ts'
import { statuses } from './graph.ts'

const RELEASED = packagePath('test/plugins/signature/fixtures/release-0.1.0')

function setEnv(name, value) {
  vi.stubEnv(name, value)
  onTestFinished(() => void vi.unstubAllEnvs())
}

function bucket(onMissing = (response) => response.writeHead(404).end()) {
  const objects = new Map()
  return async (request, response) => {
    if (request.method === 'GET')
      return objects.has(request.url) ? response.end(objects.get(request.url)) : onMissing(response)
    objects.set(request.url, Buffer.concat(await request.toArray()))
    response.end()
  }
}

const forbidden = (code) => (response) =>
  response.writeHead(403).end(`<?xml version="1.0"?><Error><Code>${code}</Code><Message>No.</Message></Error>`)

describe('bazel-remote', () => {
  test.each([0, 3_000_000])('takes our entries, and gives back an output of %i bytes', async (size) => {
    const [url, source] = [`${await startBazelRemote()}/instance/`, randomBytes(size)]
    expect((await build({ url }, source)).messages).toEqual([])
    const restored = await build({ url }, source)
    expect(restored.messages).toEqual([])
    expect(statuses(restored)).toEqual({ object: 'dropped', library: 'dropped', app: 'restored' })
  })

  test('refuses an entry in the form of 0.1.0', async () => {
    const [key] = readdirSync(`${RELEASED}/cache/ac`)
    const body = readFileSync(`${RELEASED}/cache/ac/${key}`)
    expect((await fetch(`${await startBazelRemote()}/ac/${key}`, { method: 'PUT', body })).status).toBe(400)
  })

  test('an output that is too large is one warning with the reason, and others are still stored', async () => {
    const remote = { url: await startBazelRemote(5000), timeoutMs: 120_000 }
    const tasks = {
      large: { run: 'head -c 5000000 /dev/zero >large', inputs: [], outputs: ['large'] },
      small: { run: 'until [ -e warned ]; do sleep 0.05; done; touch small', inputs: [], outputs: ['small'] },
    }
    function run() {
      const p = project()
      const tell = {
        name: 'tell',
        apply: ({ hooks }) => hooks.event.tap('tell', ({ type }) => type === 'message' && p.write('warned', '')),
      }
      return p.run({ plugins: ['signature', ['cache', { remote }], tell], tasks }, ['large', 'small'], { jobs: 2 })
    }
    expect((await run()).messages).toEqual([expect.stringMatching(/too large.*5000000 exceeds maximum allowed size/)])
    expect(statuses(await run())).toEqual({ large: 'succeeded', small: 'restored' })
  })
})

test('what 0.1.0 stored on a server is restored', async () => {
  const files = ['ac', 'cas'].flatMap((area) =>
    readdirSync(`${RELEASED}/cache/${area}`).map((name) => `/${area}/${name}`),
  )
  const { url } = await serve(Object.fromEntries(files.map((name) => [name, readFileSync(`${RELEASED}/cache${name}`)])))
  const { tasks } = JSON.parse(readFileSync(`${RELEASED}/tapbake.config.json`, 'utf8'))
  const p = project({ 'src/a.c': '1', 'src/notes.txt': 'n' })
  const run = await p.run({ plugins: ['signature', ['cache', { remote: { url, timeoutMs: 120_000 } }]], tasks }, [
    'library',
  ])
  expect([run.statusOf('library'), run.messages, p.read('lib/link')]).toEqual(['restored', [], '1'])
})

describe('an object store', () => {
  test('answers 403 for a missing key, which is a miss', async () => {
    const { url } = await serve(bucket(forbidden('AccessDenied')))
    expect((await build({ url })).messages).toEqual([])
    expect((await build({ url })).statusOf('app')).toBe('restored')
  })

  test('and for a bad login, which is a warning with its reason', async () => {
    const { url } = await serve(bucket(forbidden('ExpiredToken')))
    expect((await build({ url })).messages).toEqual([expect.stringMatching(/is not used.*403.*ExpiredToken: No\./)])
  })

  test('may want a query with each request, which no warning shows', async () => {
    const { url, paths } = await serve((request, response) => response.writeHead(500).end(`bad ${request.url}`))
    const { messages } = await build({ url: `${url}/box?sig=made-up-signature` })
    expect(paths()[0]).toMatch(/^\/box\/ac\/\w{64}\?sig=made-up-signature$/)
    expect(messages).toEqual([expect.stringContaining('HTTP 500')])
    expect(messages[0]).not.toContain('made-up')
  })
})

test('a busy server is not waited for', async () => {
  const { url } = await serve((_, response) => response.writeHead(503, { 'retry-after': '290' }).end())
  expect((await build({ url })).messages).toEqual([expect.stringContaining('Retry-After: 290')])
})

test('an encoding that was not asked for is named', async () => {
  const { url } = await serve((_, response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end('packed'))
  expect((await build({ url })).messages).toEqual([expect.stringContaining('Content-Encoding: gzip')])
})

test('a login comes from netrc, unless there is a token', async () => {
  const { url, requests } = await serve(bucket())
  setEnv('NETRC', project({ netrc: 'machine 127.0.0.1 login me password word' }).path('netrc'))
  await build({ url, readOnly: true })
  await build({ url, readOnly: true, token: 'made-up' })
  const logins = new Set(requests.map(({ headers }) => headers.authorization))
  expect([...logins]).toEqual([`Basic ${btoa('me:word')}`, 'Bearer made-up'])
})

test.runIf(can('openssl', 'command -v openssl'))('it trusts the authorities that downloads trust', async () => {
  const r = rig()
  const { url } = await serve(bucket(), certificate(r))
  expect((await build({ url })).messages).toEqual([expect.stringMatching(/self.signed/)])
  expect((await build({ url }, '1', [fetcher({ caFile: r.p.path('cert.pem') })])).messages).toEqual([])
  setEnv('SSL_CERT_FILE', r.p.path('cert.pem'))
  expect((await build({ url })).statusOf('app')).toBe('restored')
})

test('a large output passes both ways without being held in memory', { timeout: 600_000 }, async () => {
  const [megabytes, chunk] = [320, Buffer.alloc(2 ** 20)]
  const small = bucket()
  const zeros = `/cas/${sha256(Buffer.alloc(megabytes * 2 ** 20))}`
  const { url } = await serve(async (request, response) => {
    if (request.url !== zeros) return small(request, response)
    if (request.method === 'PUT') return request.resume().on('end', () => response.end())
    for (let sent = 0; sent < megabytes; sent++) await new Promise((done) => response.write(chunk, done))
    response.end()
  })
  const config = `import { writeFileSync } from 'node:fs'
    process.on('exit', () => writeFileSync('peak', String(process.resourceUsage().maxRSS / 1024)))
    export default { plugins: ['signature', ['cache', { remote: { url: '${url}', timeoutMs: 120000 } }]],
      tasks: { all: { run: 'truncate -s ${megabytes}M out; touch ran', inputs: [], outputs: ['out'] } } }`
  for (const isFirst of [true, false]) {
    const p = project({ 'tapbake.config.mjs': config })
    expect((await p.cli()).exitCode).toBe(0)
    expect(p.exists('ran')).toBe(isFirst)
    expect(Number(p.read('peak'))).toBeLessThan(megabytes)
    p.remove()
  }
})
