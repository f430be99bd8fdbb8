// What a server sends must never be read as metadata.
import { once } from 'node:events'
import { type AddressInfo, createServer } from 'node:net'
import { createInterface } from 'node:readline'
import { expect, onTestFinished, test } from 'vitest'
import { buildFolder } from './rig.ts'

const CODE = '${@6*7}'

/** Gives one reply to every command. */
async function mockServer(reply: unknown): Promise<string> {
  const server = createServer((socket) => {
    socket.on('error', () => socket.destroy())
    createInterface({ input: socket }).on('line', (line) => {
      if (line.startsWith('{')) socket.write(`${JSON.stringify(reply)}\n`)
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return `127.0.0.1:${(server.address() as AddressInfo).port}`
}

async function ask(library: string, question: string, reply: unknown) {
  const address = await mockServer(reply)
  const folder = buildFolder({
    'meta/recipes/app_1.0.bb': `python do_compile() {
    import ${library}
    bb.plain('answer: %s' % (${library}.create_client('${address}').${question},))
}
`,
  })
  return { address, ...(await folder.run('bitbake', '-c', 'compile', 'app')) }
}

const exported = (row: object, metainfo = {}) => ({
  metainfo,
  datainfo: [{ version: 'a-1.0', pkgarch: 'all', checksum: 'ab', value: '1', ...row }],
})

test.each([
  ['hashserv', "report_unihash('a', 'm', 'b', 'c')", { unihash: CODE }, 'a unihash'],
  ['hashserv', "report_unihash('a', 'm', 'b', 'c')", null, 'a unihash'],
  ['hashserv', "report_unihash_equiv('a', 'm', 'c')", { unihash: '../ab' }, 'a unihash'],
  ['prserv', "getPR('a', 'all', 'ab')", { value: `1.${CODE}` }, 'a revision'],
  ['prserv', 'export()', exported({ version: CODE.slice(1) }), 'a plain word'],
  ['prserv', 'export()', exported({}, { core_ver: '1\nA = "1"' }), 'a plain word'],
])('%s refuses a bad answer to %s, and names the server', async (library, question, reply, wanted) => {
  const { status, output, address } = await ask(library, question, reply)
  expect(status).toBe(1)
  expect(output).toMatch(new RegExp(`at ${address} sent .*, which is not ${wanted}`))
  expect(output).not.toContain('answer: ')
})

test('a proper answer comes through', async () => {
  expect((await ask('prserv', 'export()[1][0]["version"]', exported({}))).output).toContain('answer: a-1.0')
})
