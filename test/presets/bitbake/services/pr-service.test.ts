import { existsSync } from 'node:fs'
import fc from 'fast-check'
import { describe, expect, onTestFinished, test } from 'vitest'
import { type Assignment, chooseRevision, compareRevisions } from '../../../../presets/bitbake/services/pr/revisions.ts'
import { PR_PROTOCOL } from '../../../../presets/bitbake/services/pr/service.ts'
import { RpcClient } from '../../../../presets/bitbake/services/rpc/client.ts'
import { buildFolder, CHECKOUTS, Folder } from './rig.ts'

const PACKAGE = { version: 'zlib-1.3-r0', pkgarch: 'arm' }

function clientOf(address: string) {
  const client = new RpcClient(PR_PROTOCOL, address)
  onTestFinished(() => client.close())
  async function revisions(checksums: string, more = {}): Promise<string> {
    const values: string[] = []
    for (const checksum of checksums.split(' ')) {
      values.push(
        (await client.invoke<{ value: string }>('get-pr', { ...PACKAGE, checksum, history: false, ...more })).value,
      )
    }
    return values.join(' ')
  }
  return { client, revisions }
}

async function ourServer(folder: Folder, ...args: string[]) {
  const server = await folder.serve('bitbake-prserv', '--port', '0', ...args)
  return { ...server, ...clientOf(server.address) }
}

function sql(folder: Folder, script: string): Promise<string> {
  return folder.ok(
    'python3',
    '-c',
    'import sqlite3, sys; sqlite3.connect("prserv.sqlite3").executescript(sys.argv[1])',
    script,
  )
}

const recipe = (connect: string) => `
python do_install() {
    import prserv.serv
    host, port = d.getVar("PRSERV_HOST").split(":")
    service = prserv.serv.${connect}(host, int(port))
    assert service.ping()
    revision = service.getPR("pear-1.0-r0", "all", d.getVar("SOURCE"))
    assert service.importone("plum", "all", d.getVar("SOURCE"), 4) == 4
    assert service.export("pear-1.0-r0", None, None, False)[1][0]["value"] == revision
    open(d.expand("\${TOPDIR}/revisions"), "a").write("%r " % revision)
}`

async function build(folder: Folder, host: string, source: string): Promise<void> {
  folder.write({ 'conf/local.conf': `PRSERV_HOST = "${host}"\nSOURCE = "${source}"\n` })
  await folder.ok('bitbake', 'pear')
}

test('no order of local and upstream builds makes a revision go backwards or serve two sources', () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.boolean(), fc.constantFrom('a', 'b', 'c', 'd')), { size: 'medium' }), (builds) => {
      const upstream: Assignment[] = []
      const local: Assignment[] = []
      for (const [isLocal, checksum] of builds) {
        const highest = upstream.at(-1)?.value
        const known = upstream.filter((one) => one.checksum === checksum).at(-1)?.value
        const assigned = isLocal ? local : upstream
        const value = chooseRevision(
          assigned,
          checksum,
          false,
          isLocal && highest ? { highest, value: known } : undefined,
        )
        const last = assigned.at(-1) ?? { checksum, value: '0' }
        expect(compareRevisions(value, last.value)).toBeGreaterThanOrEqual(last.checksum === checksum ? 0 : 1)
        assigned.push({ checksum, value })
      }
    }),
    { seed: 1 },
  )
})

describe('the standalone service', () => {
  test('counts past ten, anew for a reverted source, and apart for each package', async () => {
    const { revisions } = await ourServer(new Folder())
    expect(await revisions('a a b c d e f g h i j k k j a')).toBe('0 0 1 2 3 4 5 6 7 8 9 10 10 11 12')
    expect(await revisions('a b', { history: true })).toBe('0 1')
    expect(await revisions('b', { pkgarch: 'x86' })).toBe('0')
  })

  test('keeps every revision that it gave before being killed', async () => {
    const folder = new Folder()
    for (const round of [0, 1, 2]) {
      const { revisions, child, finished } = await ourServer(folder)
      expect(await revisions(`source${round}`)).toBe(`${round}`)
      child.kill('SIGKILL')
      await finished
    }
  })

  test('gives racing clients of two processes different revisions', async () => {
    const folder = new Folder()
    const servers = [await ourServer(folder), await ourServer(folder)]
    const given = await Promise.all(servers.map(({ revisions }, at) => revisions(`a${at} b${at} c${at} d${at}`)))
    expect(given.join(' ').split(' ').sort().join('')).toBe('01234567')
  })

  test.for([
    'CREATE TABLE PRMAIN_nohist (version, pkgarch, checksum, value INTEGER, PRIMARY KEY (version, pkgarch, checksum))',
    'PRAGMA journal_mode = WAL; CREATE TABLE PRMAIN (version, pkgarch, checksum, value TEXT)',
  ])('carries over a database made by: %s', async (schema) => {
    const folder = new Folder()
    await sql(folder, `${schema}; INSERT INTO ${/PRMAIN\w*/.exec(schema)} VALUES ('zlib-1.3-r0', 'arm', 'old', 41)`)
    expect(await (await ourServer(folder)).revisions('old new')).toBe('41 42')
  })

  test('refuses a database from a later release', async () => {
    const folder = new Folder()
    await sql(folder, 'PRAGMA user_version = 2')
    expect((await folder.run('bitbake-prserv', '--port', '0')).output).toMatch(/prserv.sqlite3 is of format 2/)
  })

  test('extends the revisions of an upstream', async () => {
    const upstream = await ourServer(new Folder())
    const { revisions } = await ourServer(new Folder(), '--upstream', upstream.address)
    await upstream.revisions('a b')
    expect(await revisions('b c d b')).toBe('1 1.0 1.1 1.2')
    expect(await upstream.revisions('d')).toBe('2')
    expect(await revisions('d e')).toBe('2 2.0')
  })

  test('exports, imports and, when read-only, stores nothing', async () => {
    const folder = new Folder()
    const { client, revisions } = await ourServer(folder)
    const importOne = (value: unknown) => client.invoke('import-one', { ...PACKAGE, checksum: 'a', value })
    expect([await importOne(9), await importOne(3)]).toEqual([{ value: 9 }, { value: 9 }])
    await expect(importOne('r1')).rejects.toThrow('not a revision')
    expect(await revisions('b')).toBe('10')
    expect(await (await ourServer(folder, '-r')).revisions('b c d')).toBe('10 11 11')
    expect(await client.invoke('export', { colinfo: true })).toMatchObject({
      metainfo: { tbl_name: 'PRMAIN' },
      datainfo: [{ ...PACKAGE, checksum: 'b', value: 10 }],
    })
  })

  test('starts in the background on loopback, and stops', async () => {
    const folder = new Folder()
    const [, port = ''] = /127\.0\.0\.1:(\d+)/.exec(await folder.ok('bitbake-prserv', '--start', '--port', '0')) ?? []
    try {
      expect(await clientOf(`localhost:${port}`).revisions('a b')).toBe('0 1')
      expect((await folder.run('bitbake-prserv', '--start', '--port', port)).output).toContain('already in use')
    } finally {
      await folder.ok('bitbake-prserv', '--stop', '--port', port)
    }
    expect((await folder.run('bitbake-prserv', '--stop', '--port', port)).output).toContain('no PR service')
  })
})

describe('PRSERV_HOST', () => {
  test.for([
    ['1.46', 'PRServerConnection', '0 1 2 '],
    ['2.8', 'connect', '0 1 2 '],
    ['2.18', 'connect', "'0' '1' '2' "],
  ] as const)('localhost:0 serves the tasks of release %s', async ([release, connect, expected]) => {
    const folder = buildFolder({ 'meta/recipes/pear_1.0.bb': recipe(connect) })
    folder.env.TAPBAKE_BITBAKE_RELEASE = release
    for (const source of ['a', 'b', 'c']) await build(folder, 'localhost:0', source)
    expect(folder.read('revisions')).toBe(expected)
    expect(folder.read('persistent/prserv.sqlite3')).toContain('pear-1.0-r0')
  })

  test('a remote service is used, and one that is down stops the build before any task', async () => {
    const { address, client, child, finished } = await ourServer(new Folder())
    await client.invoke('import-one', { version: 'pear-1.0-r0', pkgarch: 'all', checksum: 'old', value: 6 })
    const folder = buildFolder({ 'meta/recipes/pear_1.0.bb': recipe('connect') })
    await build(folder, address, 'a')
    expect(folder.read('revisions')).toBe("'7' ")
    child.kill()
    await finished
    await expect(build(folder, address, 'b')).rejects.toThrow(
      `PRSERV_HOST: Cannot talk to the PR service at ${address}`,
    )
    await expect(build(folder, 'localhost', 'b')).rejects.toThrow('PRSERV_HOST: "localhost" is not an address')
  })
})

describe.for(CHECKOUTS.length > 0 ? CHECKOUTS : [''])('with the BitBake in BITBAKE_CHECKOUTS: %s', (checkout) => {
  const python = (folder: Folder, script: string, ...args: string[]) =>
    folder.ok('python3', '-c', `import sys; sys.path.insert(0, "${checkout}/lib"); import bb\n${script}`, ...args)

  test.skipIf(!checkout)('it and our service go on from each other’s database', async () => {
    const folder = new Folder()
    const next = `
import inspect, prserv.db
database = prserv.db.PRData("prserv.sqlite3")
table = database["PRMAIN"]
history = [False] if "history" in inspect.signature(table.get_value if hasattr(table, "get_value") else table.getValue).parameters else []
print((getattr(table, "get_value", None) or table.getValue)("zlib-1.3-r0", "arm", sys.argv[1], *history))
database.connection.commit()`
    expect(await python(folder, next, 'a')).toBe('0\n')
    const { revisions, child, finished } = await ourServer(folder)
    expect(await revisions('a b')).toBe('0 1')
    child.kill()
    await finished
    expect(await python(folder, next, 'c')).toBe('2\n')
  })

  test.skipIf(!checkout)('its client works with our service', async ({ skip }) => {
    skip(!existsSync(`${checkout}/lib/prserv/client.py`), 'this release speaks only XML-RPC')
    const folder = new Folder()
    const script = `
import prserv.serv
host, port = sys.argv[1].split(":")
with prserv.serv.connect(host, int(port)) as client:
    print(client.ping(), client.getPR("v", "a", "x"), client.getPR("v", "a", "y"), client.importone("w", "a", "z", 5))`
    expect(await python(folder, script, (await ourServer(folder)).address)).toBe("{'alive': True} 0 1 5\n")
  })

  test.skipIf(!checkout)('our tasks work with its service', async () => {
    const isXmlRpc = !existsSync(`${checkout}/lib/prserv/client.py`)
    const script = isXmlRpc
      ? 'server = PRServer("db", "log", ("127.0.0.1", 0), False); print("127.0.0.1:%d" % server.port, flush=True); server.work_forever()'
      : 'server = PRServer("db"); server.start_tcp_server("127.0.0.1", 0); begin = server.start\n' +
        'server.start = lambda: (begin(), print(server.address, flush=True))[0]; server.serve_forever()'
    const imports = `import sys; sys.path.insert(0, "${checkout}/lib"); import bb; from prserv.serv import PRServer`
    const { address } = await new Folder().serve('python3', '-c', `${imports}\n${script}`)
    const folder = buildFolder({ 'meta/recipes/pear_1.0.bb': recipe(isXmlRpc ? 'PRServerConnection' : 'connect') })
    folder.env.TAPBAKE_BITBAKE_RELEASE = isXmlRpc ? '1.46' : '2.8'
    for (const source of ['a', 'b']) await build(folder, address, source)
    expect(folder.read('revisions')).toBe('0 1 ')
  })
})
