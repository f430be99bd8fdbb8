import { cpSync, truncateSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { describe, expect, test } from 'vitest'
import { BuildFolder } from './build-folder.ts'

const APP = 'meta/recipes/app_1.0.bb'
const WRITES =
  'do_compile() {\n    echo shell >out\n}\npython do_install() {\n    open("out", "a").write("python")\n}\n'

async function refusal(building) {
  const { status, output } = await building
  expect(status, output).toBe(1)
  expect(output).not.toMatch(/Plugin "|Traceback/)
  return output
}

describe('a build directory', () => {
  function buildIn(name: string) {
    const folder = new BuildFolder()
    cpSync(packagePath('test/conformance/base'), folder.path(name), { recursive: true })
    folder.write({ [`${name}/${APP}`]: WRITES })
    return { folder, done: folder.start(['app'], { wrapper: ['env', '-C', name] }).done }
  }

  test('builds with accents and quotes in its path', async () => {
    const name = `l'été"$x`
    const { folder, done } = buildIn(name)
    expect(await done).toMatchObject({ status: 0 })
    expect(folder.read(`${name}/tmp/work/app/out`)).toBe('shell\npython')
  })

  test.each([
    ['my build', 'a space'],
    ['12:30', 'a colon'],
    ['build[1]', 'a bracket'],
  ])('called %s is refused for %s', async (name, cause) => {
    expect(await refusal(buildIn(name).done)).toContain(`The path of the build directory has ${cause}`)
  })
})

test('a space in TMPDIR does not make [cleandirs] empty the folder before the space', async () => {
  const folder = new BuildFolder({
    'conf/local.conf': 'TMPDIR = "${TOPDIR}/my files"\n',
    'my/thesis': '',
    [APP]: 'do_compile[cleandirs] = "${B}"\n',
  })
  expect(await refusal(folder.bitbake('app'))).toMatch(/do_compile\[cleandirs\].*TMPDIR has a space/)
  expect(folder.exists('my/thesis')).toBe(true)
})

test('recipes and tasks may have accents in their names', async () => {
  const folder = new BuildFolder({
    "meta/recipes/l'été_1.0.bb": `${WRITES}def salué(d):
    return 'salut'
python do_café() {
    bb.plain(salué(d))
}
addtask café before do_build
addtask installé before do_build
deltask installé
`,
  })
  expect(await folder.build("l'été")).toMatch(/^salut$/m)
  expect(folder.read("tmp/work/l'été/out")).toBe('shell\npython')
})

test.each([
  ['substitutions', `${'$('.repeat(50_000)}x${')'.repeat(50_000)}`],
  ['evals', `${'eval '.repeat(20_000)}x`],
])('shell %s nested without end are refused with their place', async (_, line) => {
  const folder = new BuildFolder({ [APP]: `do_compile() {\n    ${line}\n}\n` })
  expect(await refusal(folder.bitbake('app'))).toMatch(/app_1.0.bb:1: .*do_compile.*nested more than 100 deep/)
})

test('a file past the size limit is refused by name', async () => {
  const folder = new BuildFolder({ [APP]: '' })
  truncateSync(folder.path(APP), 2 ** 30)
  expect(await refusal(folder.bitbake('app'))).toMatch(/app_1.0.bb: it is larger than the limit of 64 MiB/)
})

test.each([
  [
    'prserv.sqlite3',
    'PRSERV_HOST = "localhost:0"\n',
    'import prserv.serv; prserv.serv.connect("localhost", 0).getPR("a", "b", "c")',
  ],
  [
    'hashserv.db',
    'BB_HASHSERVE = "auto"\n',
    'import hashserv; hashserv.create_client(d.getVar("BB_HASHSERVE")).get_unihash("m", "a")',
  ],
  ['bb_persist_data.sqlite3', '', 'import bb.persist_data; bb.persist_data.persist("notes", d)'],
])('a garbled %s is named, and left as it is', async (name, setting, use) => {
  const garbage = 'not SQLite, and long enough to tell'.repeat(9)
  const folder = new BuildFolder({
    'conf/local.conf': setting,
    [`persistent/${name}`]: garbage,
    [APP]: `python do_compile() {\n    ${use}\n}\n`,
  })
  const { status, output } = await folder.bitbake('app')
  expect([status, output]).toEqual([1, expect.stringContaining(`${name}: file is not a database`)])
  expect(folder.read(`persistent/${name}`)).toBe(garbage)
})
