import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { mkdirSync } from 'node:fs'
import { describe, expect, onTestFinished, test } from 'vitest'
import { connectHashServer, type HashClient } from '../../../../presets/bitbake/services/hash-equivalence/client.ts'
import { connectTo, parseAddress } from '../../../../presets/bitbake/services/rpc/address.ts'
import { CHECKOUTS, Folder } from './rig.ts'

const method = 'test.outhash'
const hash = (text: string) => createHash('sha256').update(text).digest('hex')
const task = (name: string) => ({ method, taskhash: hash(name) })
const output = (name: string, product: string) => ({ ...task(name), unihash: hash(name), outhash: hash(product) })

function clientOf(address: string, login = {}): HashClient {
  const client = connectHashServer({ address, ...login })
  onTestFinished(() => client.close())
  return client
}

async function ourServer(folder: Folder, ...args: string[]) {
  const bind = args.includes('-b') ? [] : ['-b', '127.0.0.1:0']
  const server = await folder.serve('bitbake-hashserv', ...bind, ...args)
  return { ...server, client: clientOf(server.address) }
}

async function checkEquivalence(client: HashClient): Promise<void> {
  const outhash_siginfo = 'a long listing, ünïcode too \n'.repeat(10_000)
  expect(await client.report({ ...output('first', 'same'), outhash_siginfo })).toBe(hash('first'))
  expect(await client.report(output('second', 'same'))).toBe(hash('first'))
  expect(await client.report(output('third', 'other'))).toBe(hash('third'))
  expect(await client.reportEquivalent({ ...task('second'), unihash: hash('late') })).toBe(hash('first'))
  const unknown = Array.from({ length: 3000 }, (_, index) => task(`unknown ${index}`))
  expect(await client.getUnihashes([task('second'), ...unknown, task('third')])).toEqual([
    hash('first'),
    ...unknown.map(() => undefined),
    hash('third'),
  ])
  expect(await client.invoke('get', { ...task('first'), all: true })).toMatchObject({ outhash_siginfo })
}

describe('our server', () => {
  test.for(['127.0.0.1:0', 'ws://127.0.0.1:0', `unix://./${'deep/'.repeat(30)}socket`])(
    'serves on %s',
    async (bind) => {
      const folder = new Folder()
      mkdirSync(folder.path('deep/'.repeat(30)), { recursive: true })
      const { client } = await ourServer(folder, '-b', bind)
      await checkEquivalence(client)
      expect(await client.unihashesExist([hash('first'), hash('second')])).toEqual([true, false])
    },
  )

  test('starts again after being killed, with its data, and its clients reconnect', async () => {
    const folder = new Folder()
    const { client, child, finished } = await ourServer(folder, '-b', 'unix://./socket')
    await client.report(output('a', 'x'))
    expect((await folder.run('bitbake-hashserv', '-b', 'unix://./socket')).output).toContain('Another server')
    child.kill('SIGKILL')
    await finished
    await expect(client.getUnihashes([task('a')])).rejects.toThrow(`server at unix://${folder.dir}/socket`)
    await ourServer(folder, '-b', 'unix://./socket')
    expect(await client.getUnihashes([task('a')])).toEqual([hash('a')])
  })

  test('two servers on one database give racing reports one unihash', async () => {
    const folder = new Folder()
    const servers = [await ourServer(folder), await ourServer(folder)]
    const reports = servers.flatMap(({ address }, at) =>
      [1, 2, 3].map((number) => clientOf(address).report(output(`${at} ${number}`, 'same'))),
    )
    expect(new Set(await Promise.all(reports)).size).toBe(1)
  })

  test('learns from an upstream, tells it nothing, and goes on without it', async () => {
    const upstream = await ourServer(new Folder())
    await upstream.client.report(output('a', 'x'))
    await upstream.client.report(output('b', 'y'))
    const { client, child, finished } = await ourServer(new Folder(), '-u', upstream.address)
    expect(await client.unihashesExist([hash('none'), hash('a')])).toEqual([false, true])
    expect(await client.getUnihashes([task('none'), task('a')])).toEqual([undefined, hash('a')])
    expect(await client.report(output('c', 'y'))).toBe(hash('b'))
    expect(await upstream.client.getUnihashes([task('c')])).toEqual([undefined])
    upstream.child.kill()
    await upstream.finished
    expect(await client.getUnihashes([task('a'), task('none')])).toEqual([hash('a'), undefined])
    child.kill()
    expect((await finished).output).toContain(`Cannot talk to the hash equivalence server at ${upstream.address}`)
  })

  test('stores nothing when read-only', async () => {
    const folder = new Folder()
    await (await ourServer(folder)).client.report(output('a', 'x'))
    const { client } = await ourServer(folder, '--read-only')
    expect(await client.report(output('b', 'x'))).toBe(hash('a'))
    await expect(client.invoke('remove', { where: { method } })).rejects.toThrow('readonly')
    expect(await client.getUnihashes([task('a'), task('b')])).toEqual([hash('a'), undefined])
  })

  test('prunes what is not marked', async () => {
    const { client } = await ourServer(new Folder())
    for (const name of ['a', 'b', 'c']) await client.report(output(name, name))
    expect(await client.invoke('remove', { where: {} })).toEqual({ count: 0 })
    expect(await client.invoke('gc-mark', { mark: 'm', where: task('a') })).toEqual({ count: 1 })
    await client.stream('gc-mark-stream', [JSON.stringify({ mark: 'm', where: task('b') })])
    expect(await client.invoke('gc-status')).toEqual({ keep: 2, remove: 1, mark: 'm' })
    await expect(client.invoke('gc-sweep', { mark: 'other' })).rejects.toThrow('not the mark')
    expect(await client.invoke('gc-sweep', { mark: 'm' })).toEqual({ count: 1 })
    expect(await client.invoke('clean-unused', { max_age_seconds: 3600 })).toEqual({ count: 0 })
    expect(await client.invoke('clean-unused', { max_age_seconds: 0 })).toEqual({ count: 1 })
    expect(await client.invoke('remove', { where: task('a') })).toEqual({ count: 2 })
    expect(await client.getUnihashes(['a', 'b', 'c'].map(task))).toEqual([undefined, hash('b'), undefined])
  })

  test('refuses bad requests and keeps serving', async () => {
    const { client, address } = await ourServer(new Folder())
    await expect(client.report({ ...output('a', 'x'), unihash: '../x' })).rejects.toThrow('unihash: not a hexadecimal')
    await expect(clientOf(address, { username: 'me' }).invoke('ping')).rejects.toThrow('"auth" is not supported')
    const socket = await connectTo(parseAddress(address))
    await once(socket.end('OEHASHEQUIV 1.1\n\n{broken\n').resume(), 'close')
    expect(await client.invoke('ping')).toEqual({ alive: true })
  })

  test.for([
    [['-d', 'garbled'], /<dir>\/garbled: file is not a database/],
    [['-b', 'nowhere'], /"nowhere" is not an address/],
    [['-b', 'unix://garbled'], /garbled: it exists and is not a socket/],
    [['-r'], /hashserv.db does not exist/],
  ] as const)('does not start with %j', async ([args, message]) => {
    const folder = new Folder({ garbled: 'not SQLite, and long enough to tell'.repeat(9) })
    expect(await folder.run('bitbake-hashserv', ...args)).toMatchObject({
      status: 1,
      output: expect.stringMatching(message),
    })
  })
})

describe.for(CHECKOUTS.length > 0 ? CHECKOUTS : [''])('with the BitBake in BITBAKE_CHECKOUTS: %s', (checkout) => {
  async function realServer(folder: Folder) {
    const server = folder.start('python3', `${checkout}/bin/bitbake-hashserv`, '--bind', 'unix://./real.sock')
    const client = clientOf(`unix://${folder.path('real.sock')}`)
    await expect.poll(() => client.getUnihashes([task('none')]), { timeout: 60_000 }).toEqual([undefined])
    return { ...server, client }
  }

  test.skipIf(!checkout)('our client works with its server, whose database carries over', async () => {
    const folder = new Folder()
    const real = await realServer(folder)
    await checkEquivalence(real.client)
    real.child.kill('SIGKILL')
    await real.finished
    const { client } = await ourServer(folder)
    expect(await client.report(output('fourth', 'same'))).toBe(hash('first'))
  })

  test.skipIf(!checkout)('its client works with our server', async () => {
    const folder = new Folder()
    const { address } = await ourServer(folder)
    const script = `
import sys
sys.path.insert(0, sys.argv[1])
import hashserv
client = hashserv.create_client(sys.argv[2])
a, b, listing = 'a' * 64, 'b' * 64, 'x y' * 50000
print(client.get_unihash('m', b), client.report_unihash(a, 'm', 'out', a, {'outhash_siginfo': listing})['unihash'][0])
print(client.report_unihash(b, 'm', 'out', b)['unihash'][0], client.get_unihash('m', b)[0])
print(client.get_taskhash('m', a, True)['outhash_siginfo'] == listing)
client.close()`
    expect(await folder.ok('python3', '-c', script, `${checkout}/lib`, address)).toBe('None a\na a\nTrue\n')
  })
})
