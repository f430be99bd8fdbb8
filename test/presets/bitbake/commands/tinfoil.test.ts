// What recorded cases cannot show: processes, locks, the resident server, and where tapbake does more than BitBake.
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { describe, expect, onTestFinished, test } from 'vitest'
import { buildFolder, Folder } from '../services/rig.ts'

const WAIT = { timeout: 120_000 }
const FILES = {
  'conf/local.conf': 'INHERIT += "counted"\nFLAVOUR ?= "plain"\nBB_NUMBER_PARSE_THREADS = "2"\n',
  'meta/classes/counted.bbclass': `
addhandler count_readings
count_readings[eventmask] = "bb.event.ConfigParsed"
python count_readings() {
    open(d.expand("\${TOPDIR}/readings"), "a").write("x")
}`,
  'meta/recipes/pear_1.0.bb': 'PR = "${FLAVOUR}"\ndo_install() {\n  echo ${FLAVOUR} > ${TOPDIR}/out\n}\n',
  'meta/recipes/slow_1.0.bb': `do_compile() {
  touch \${TOPDIR}/started
  while [ ! -e \${TOPDIR}/go ]; do sleep 0.05; done
  echo finished > \${TOPDIR}/out
}\n`,
}

function withScripts(folder: Folder) {
  Object.assign(folder.env, { PYTHONPATH: packagePath('presets/bitbake/lib'), PYTHONDONTWRITEBYTECODE: '1' })
  onTestFinished(async () => {
    if (existsSync(folder.path('bitbake-server.json'))) await folder.start('bitbake', '-m').finished
  })
  const start = (code: string) => folder.start('python3', '-u', '-c', code)
  const inSession = (body: string) =>
    start(`import os, bb.tinfoil\nwith bb.tinfoil.Tinfoil() as t:\n    t.prepare(True, quiet=2)${body}`)
  return { folder, start, inSession }
}

function project(files: Record<string, string> = {}) {
  const folder = buildFolder({ ...FILES, ...files })
  folder.env.TAPBAKE_BITBAKE_RELEASE = '2.18'
  return withScripts(folder)
}

/** Tasks keep HOME too. */
function processesOf({ dir }: Folder): string[] {
  return readdirSync('/proc').filter((pid) => {
    try {
      return readFileSync(`/proc/${pid}/environ`, 'latin1').includes(`HOME=${dir}\0`)
    } catch {
      return false
    }
  })
}

const started = (folder: Folder) => expect.poll(() => existsSync(folder.path('started')), WAIT).toBe(true)

describe('a script that ends', () => {
  test('by shutdown has freed the build directory', async () => {
    const { inSession } = project()
    const { output } = await inSession(`
    t.parse_recipes()
    print(os.path.exists('bitbake.lock'))
print(os.path.exists('bitbake.lock'))
try:
    t.config_data.getVar('PN')
except bb.tinfoil.TinfoilCommandFailed as error:
    print(error)`).finished
    expect(output).toMatch(/^True\nFalse\nThis tinfoil session is not open/)
  })

  test('by SIGKILL during a build leaves no process and no lock, though it has forked', async () => {
    const { folder, inSession } = project()
    const script = inSession(`
    bb.data.init().setVar('A', 'b')
    fork = os.fork()
    if fork == 0:
        import time
        while not os.path.exists('go'):
            time.sleep(0.05)
        os._exit(0)
    t.build_targets('slow')`)
    await started(folder)
    script.child.kill('SIGKILL')
    expect(await folder.ok('bitbake', 'pear')).toContain('all succeeded')
    folder.write({ go: '' })
    await expect.poll(() => processesOf(folder), WAIT).toEqual([])
    expect(folder.read('out')).toBe('plain\n')
  })
})

test('Ctrl-C lets the running task finish, and the session goes on', async () => {
  const { folder, inSession } = project()
  const script = inSession(`
    print('built', t.build_targets('slow'), open('out').read().strip(), os.path.exists('trace'))
    print('built', t.build_targets('pear'))`)
  await started(folder)
  script.child.kill('SIGINT')
  await expect.poll(script.outputSoFar, WAIT).toContain('The script has stopped the build')
  folder.write({ go: '' })
  expect((await script.finished).output.match(/^built .*/gm)).toEqual(['built False finished False', 'built True'])
})

test("a write to the configuration reaches parses and builds, and nobody else's", async () => {
  const { folder, inSession } = project()
  const { output } = await inSession(`
    t.parse_recipes()
    t.config_data.appendVar('FLAVOUR', '_sweet')
    print(t.build_targets('pear'), open('out').read().strip(), t.get_recipe_info('pear').pr)
    print(t.config_data.getVar('FLAVOUR'))`).finished
  expect(output).toBe('True plain_sweet plain_sweet\nplain_sweet\n')
  await folder.ok('bitbake', 'pear')
  expect(folder.read('out')).toBe('plain\n')
})

test('a resident server serves sessions from its warm metadata, and outlives a killed one', async () => {
  const { folder, start, inSession } = project()
  // Through Python, whose launcher may change the environment that the server compares.
  await start("import subprocess; subprocess.run(['bitbake', '-T', '-1', 'pear'], check=True)").finished
  const read = "\n    print(t.parse_recipe('pear').getVar('FLAVOUR'))"
  expect((await inSession(`\n    t.config_data.setVar('FLAVOUR', 'sour')${read}`).finished).output).toBe('sour\n')
  expect((await inSession(read).finished).output).toBe('plain\n')
  expect(folder.read('readings')).toBe('x')

  const script = inSession("\n    t.build_targets('slow')")
  await started(folder)
  script.child.kill('SIGKILL')
  expect((await inSession("\n    print(t.build_targets('pear'))").finished).output).toMatch(/True\n$/)
})

test('the newer calls: build_file_sync and finalizeData', async () => {
  const { inSession } = project({
    'conf/local.conf': 'NAME = "key"\nA_${NAME} = "value"\n',
    'loose_1.bb': 'do_install() {\n  echo the cause\n  false\n}\n',
    'meta/conf/more.conf': '',
  })
  const { output } = await inSession(`
    print(t.config_data.getVar('A_key'), t.finalizeData().getVar('A_key'))
    t.config_data.setVar('BBINCLUDELOGS', 'yes')
    print('built', t.build_file_sync('loose_1.bb', 'compile'), open('trace').read().strip())
    print('built', t.build_file_sync('loose_1.bb', 'install'))`).finished
  expect(output.match(/^(None|built) .*/gm)).toEqual(['None value', 'built True loose:compile', 'built False'])
  expect(output).toContain('| the cause')
})

test.for([
  ['a broken configuration', { 'conf/local.conf': 'nonsense\n' }, '', /ERROR: .*local\.conf:1.*BBHandledException/s],
  [
    'a broken recipe',
    { 'meta/recipes/bad_1.bb': 'nonsense\n' },
    't.parse_recipes()',
    /ERROR: .*bad_1\.bb:1.*TinfoilUIException/s,
  ],
  [
    'a second session',
    {},
    'bb.tinfoil.Tinfoil().prepare()',
    /ERROR: This script has a tinfoil session in <dir> already/,
  ],
  ['an unknown command', {}, "t.run_command('buildTarget')", /no command "buildTarget".*buildTargets/],
  [
    'a foreign datastore',
    {},
    "t.parse_recipe_file('x.bb', config_data=bb.data.init())",
    /TypeError: .*copy of config_data/,
  ],
] as const)('%s is named', async ([, files, code, expected]) => {
  const { folder, inSession } = project(files)
  expect(await inSession(`\n    ${code}`).finished).toMatchObject({
    status: 1,
    output: expect.stringMatching(expected),
  })
  await expect.poll(() => processesOf(folder), WAIT).toEqual([])
})

describe('a script without a session', () => {
  test('follows the release of the layers around it, and leaves nothing behind', async () => {
    const { folder, start } = project({ 'meta/conf/layer.conf': 'LAYERSERIES_CORENAMES = "kirkstone"\n' })
    delete folder.env.TAPBAKE_BITBAKE_RELEASE
    folder.env.TMPDIR = folder.write({ 'sockets/.keep': '' }).path('sockets')
    expect((await start('import bb; print(bb.__version__)').finished).output).toMatch(/^2\.0\.\d+\n$/)
    await expect.poll(() => processesOf(folder), WAIT).toEqual([])
    expect(readdirSync(folder.path('sockets'))).toEqual(['.keep'])
  })

  test('sees a file that it has rewritten', async () => {
    const { output } = await withScripts(new Folder()).start(`
import os, bb.data, bb.parse
for value in 'ab':
    open('x.conf', 'w').write('A = "%s"' % value)
    print(bb.parse.handle(os.path.abspath('x.conf'), bb.data.init()).getVar('A'))`).finished
    expect(output).toBe('a\nb\n')
  })

  test('is told of an unknown release', async () => {
    const { folder, start } = withScripts(new Folder())
    folder.env.TAPBAKE_BITBAKE_RELEASE = '9.9'
    expect((await start('import bb.data; bb.data.init()').finished).output).toContain('Unknown BitBake release "9.9"')
  })
})
