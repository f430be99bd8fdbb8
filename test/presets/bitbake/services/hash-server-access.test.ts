// BitBake's flags for the servers, and the way to a server behind TLS.
import { once } from 'node:events'
import { connect } from 'node:net'
import { pipeline } from 'node:stream'
import { createServer } from 'node:tls'
import { describe, expect, onTestFinished, test } from 'vitest'
import { connectHashServer } from '../../../../presets/bitbake/services/hash-equivalence/client.ts'
import { certificate, rig, serve } from '../../../plugins/fetcher/rig.ts'
import { can } from '../../../plugins/host.ts'
import { buildFolder, CHECKOUTS, Folder } from './rig.ts'

const task = { method: 'm', taskhash: 'aa' }
const output = { ...task, unihash: 'aa', outhash: 'bb' }
const ADMIN = ['--admin-user', 'ci', '--admin-password', 'made-up']

function clientOf(address, more = {}) {
  const client = connectHashServer({ address, ...more })
  onTestFinished(() => client.close())
  return client
}

const startAt = async (bind, ...args) => (await new Folder().serve('bitbake-hashserv', '-b', bind, ...args)).address
const start = (...args) => startAt('ws://:0', ...args)

describe('flags', () => {
  test('with --anon-perms @read, only the account stores and prunes', async () => {
    const address = await start('--anon-perms', '@read', ...ADMIN, '-l', 'debug')
    const [anonymous, admin] = [clientOf(address), clientOf(address, { username: 'ci', password: 'made-up' })]
    expect(await anonymous.report(output)).toBe('aa')
    expect(await anonymous.getUnihashes([task])).toEqual([undefined])
    await admin.report(output)
    await expect(anonymous.invoke('remove', { where: task })).rejects.toThrow('@db-admin')
    await expect(anonymous.stream('gc-mark-stream', ['{}'])).rejects.toThrow('@db-admin')
    await expect(anonymous.reportEquivalent(output)).rejects.toThrow('@report')
    await expect(clientOf(address, { username: 'ci', password: 'guess' }).report(output)).rejects.toThrow('is wrong')
    expect(await anonymous.getUnihashes([task])).toEqual(['aa'])
    expect(await admin.invoke('remove', { where: task })).toEqual({ count: 2 })
  })

  test('with @none, a client cannot even read', async () => {
    const anonymous = clientOf(await start('--anon-perms', '@none', ...ADMIN))
    await expect(anonymous.getUnihashes([task])).rejects.toThrow('needs a login')
    await expect(anonymous.report(output)).rejects.toThrow('needs a login')
  })

  test.for(CHECKOUTS)("%s's client logs in", async (checkout) => {
    const address = await startAt(':0', '--anon-perms', '@none', ...ADMIN)
    const ask = (...login) =>
      new Folder().run(
        'python3',
        '-B',
        `${checkout}/bin/bitbake-hashclient`,
        '--address',
        address,
        ...login,
        'get-db-usage',
      )
    expect((await ask()).output).toContain('needs a login')
    expect((await ask('--login', 'ci', '--password', 'made-up')).output).toContain('unihashes_v3')
  })

  test.for([
    ['bitbake-hashserv --anon-perms @read,@all', 'and not @all'],
    ['bitbake-hashserv --admin-user ci', 'go together'],
    ['bitbake-hashserv --log loud', 'not a log level'],
    ['bitbake-hashserv -b wss://127.0.0.1:0', 'has no TLS'],
    ['bitbake-prserv --loglevel loud', 'not a log level'],
  ])('%s is refused', async ([line, message]) => {
    const [command, ...args] = line.split(' ')
    expect(await new Folder().run(command, ...args)).toMatchObject({
      status: 2,
      output: expect.stringContaining(message),
    })
  })

  test('HASHSERVER_READ_ONLY is heeded', async () => {
    const folder = new Folder()
    folder.env.HASHSERVER_READ_ONLY = '1'
    expect((await folder.run('bitbake-hashserv')).output).toContain('read-only database')
  })

  test('--reuseport shares a port, or names the Node that can', async () => {
    const second = start('--reuseport').then(async (first) => [first, await startAt(first, '--reuseport')])
    if (process.version.startsWith('v20.')) await expect(second).rejects.toThrow('needs Node 22.12')
    else expect(new Set(await second).size).toBe(1)
  })
})

describe.runIf(can('openssl', 'command -v openssl'))('wss://', () => {
  async function behindTls() {
    const r = rig()
    const { port } = new URL(await start())
    const front = createServer(certificate(r), (client) =>
      pipeline(client, connect(Number(port), '127.0.0.1'), client, () => {}),
    )
    await once(front.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => void front.close())
    return { address: `wss://127.0.0.1:${front.address().port}/ws`, file: r.p.path('cert.pem'), dir: r.p.dir }
  }

  test("takes the environment's authorities and proxy, and keeps a login out of errors", async () => {
    const { address, file, dir } = await behindTls()
    const untrusted = clientOf(`${address.replace('//', '//me:made-up@')}?key=made-up`, { env: {} }).invoke('ping')
    await expect(untrusted).rejects.toThrow(/\*\*\*@127.*key=\*\*\*: self.signed/)
    expect(await clientOf(address, { env: { SSL_CERT_DIR: dir } }).report(output)).toBe('aa')

    const proxy = await serve({})
    const tunnels = []
    proxy.server.on('connect', ({ url }, client) => {
      tunnels.push(url)
      const onward = connect(Number(url.split(':')[1]), '127.0.0.1', () => client.write('HTTP/1.1 200 OK\r\n\r\n'))
      pipeline(client, onward, client, () => {})
    })
    const env = { SSL_CERT_FILE: file, HTTPS_PROXY: proxy.url }
    expect(await clientOf(address, { env }).getUnihashes([task])).toEqual(['aa'])
    expect(await clientOf(address, { env: { ...env, no_proxy: '127.0.0.1' } }).getUnihashes([task])).toEqual(['aa'])
    expect(tunnels).toEqual([new URL(address).host])
  })

  test("takes a build's SSL_CERT_FILE from its configuration", async () => {
    const { address, file } = await behindTls()
    const folder = buildFolder({
      'conf/local.conf': `SSL_CERT_FILE = "${file}"\n`,
      'meta/recipes/app_1.0.bb': `python do_compile() {
    import hashserv
    bb.plain('answer: ' + hashserv.create_client('${address}').report_unihash('aa', 'm', 'bb', 'cc')['unihash'])
}
`,
    })
    expect(await folder.ok('bitbake', '-c', 'compile', 'app')).toContain('answer: cc')
  })
})
