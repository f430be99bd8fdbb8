import { chmodSync, existsSync, readFileSync, rmSync, statSync } from 'node:fs'
import { describe, expect, onTestFinished, test } from 'vitest'
import { buildFolder, Folder } from '../services/rig.ts'

const WAIT = { timeout: 120_000 }

const FILES = {
  'conf/local.conf': 'INHERIT += "counted"\nFLAVOUR ?= "plain"\n',
  'meta/classes/counted.bbclass': `
addhandler count_readings
count_readings[eventmask] = "bb.event.ConfigParsed"
python count_readings() {
    open(d.expand("\${TOPDIR}/readings"), "a").write("x")
}`,
  'meta/recipes/pear_1.0.bb': 'do_install() {\n  echo ${FLAVOUR} > ${TOPDIR}/out\n}\n',
  'meta/recipes/slow_1.0.bb': `do_install() {
  echo $$ > \${TOPDIR}/pid.new && mv \${TOPDIR}/pid.new \${TOPDIR}/pid
  while [ ! -e \${TOPDIR}/go ]; do sleep 0.05; done
  echo finished > \${TOPDIR}/out
}\n`,
}

function isAlive(pid: number): boolean {
  return existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'))
}

function project(): Folder {
  const folder = buildFolder(FILES)
  onTestFinished(async () => {
    if (existsSync(folder.path('bitbake-server.json'))) await folder.start('bitbake', '-m').finished
  })
  return folder
}

const recordOf = (folder: Folder): { pid: number; token: string; bound: string } =>
  JSON.parse(folder.read('bitbake-server.json'))

async function startSlowTask(folder: Folder) {
  const command = folder.start('bitbake', 'slow')
  await expect.poll(() => existsSync(folder.path('pid')), WAIT).toBe(true)
  return { ...command, task: Number(folder.read('pid')) }
}

test('keeps the metadata warm, and notices each kind of edit', async () => {
  const folder = project()
  const build = async (target = 'pear') => {
    await folder.ok('bitbake', target)
    return `${folder.read('out').trim()} ${folder.read('readings').length}`
  }
  await folder.ok('bitbake', '--server-only')
  expect([await build(), await build()]).toEqual(['plain 1', 'plain 1'])
  folder.write({ 'meta/recipes/pear_1.0.bb': FILES['meta/recipes/pear_1.0.bb'].replace('echo ', 'echo very ') })
  expect(await build()).toBe('very plain 1')
  folder.write({ 'meta/recipes/pear_%.bbappend': 'FLAVOUR = "sweet"\n' })
  expect(await build()).toBe('very sweet 1')
  rmSync(folder.path('meta/recipes/pear_%.bbappend'))
  rmSync(folder.path('tmp'), { recursive: true })
  expect(await build()).toBe('very plain 1')
  folder.write({ 'conf/local.conf': FILES['conf/local.conf'].replace('plain', 'sour') })
  expect(await build()).toBe('very sour 2')
  Object.assign(folder.env, { FLAVOUR: 'salty', BB_ENV_PASSTHROUGH_ADDITIONS: 'FLAVOUR' })
  expect(await build()).toBe('very salty 3')
  expect(await folder.ok('bitbake', '-e', 'pear')).toContain('\nFLAVOUR="salty"\n')
})

test("follows edits of the build directory's config, and steps aside once a plugin's file has changed", async () => {
  const folder = project()
  const plugin = (word) =>
    `export default (options) => ({ name: 'note', apply: (runner) => runner.info('${word} ' + options + ' in ' + process.pid) })`
  const config = (options) => `export default { plugins: [['./note.mjs', '${options}']] }`
  folder.write({ 'note.mjs': plugin('old'), 'conf/tapbake.config.mjs': config('one') })
  await folder.ok('bitbake', '--server-only')
  expect(await folder.ok('bitbake', 'pear')).toContain('old one')
  folder.write({ 'conf/tapbake.config.mjs': config('two') })
  expect(await folder.ok('bitbake', 'pear')).toContain(`old two in ${recordOf(folder).pid}`)
  folder.write({ 'note.mjs': plugin('new') })
  expect(await folder.ok('bitbake', 'pear')).toContain('new two')
})

test('passes on failures, and recovers from them', async () => {
  const folder = project()
  await folder.ok('bitbake', '-T', '-1', 'pear')
  const { pid } = recordOf(folder)
  expect(await folder.run('bitbake', 'peer')).toMatchObject({ status: 1, output: expect.stringContaining('pear') })
  folder.write({ 'conf/local.conf': 'broken\n' })
  expect(await folder.run('bitbake', 'pear')).toMatchObject({
    status: 1,
    output: expect.stringContaining('local.conf:1'),
  })
  await folder.write(FILES).ok('bitbake', 'pear')
  expect(recordOf(folder).pid).toBe(pid)
})

test('tells its status, and stops when asked or when idle', async () => {
  const folder = project()
  const status = async () => (await folder.run('bitbake', '--status-only')).status
  expect(await status()).toBe(1)
  await Promise.all([1, 2].map(() => folder.ok('bitbake', '--server-only')))
  expect(await status()).toBe(0)
  await folder.ok('bitbake', '-m')
  expect([await status(), existsSync(folder.path('bitbake-server.sock'))]).toEqual([1, false])
  await folder.ok('bitbake', '--server-only')
  const { pid } = recordOf(folder)
  await folder.ok('bitbake', '-T', '0.1', 'pear')
  await expect.poll(() => isAlive(pid), WAIT).toBe(false)
})

test('is left behind by BB_SERVER_TIMEOUT in the configuration, and ends with its build directory', async () => {
  const folder = project().write({ 'conf/local.conf': 'BB_SERVER_TIMEOUT = "600"\n' })
  await folder.ok('bitbake', '-p')
  const { pid } = recordOf(folder)
  expect(isAlive(pid)).toBe(true)
  rmSync(folder.dir, { recursive: true })
  await expect.poll(() => isAlive(pid), WAIT).toBe(false)
})

test('needs no tidying after it is killed during a task', async () => {
  const folder = project()
  await folder.ok('bitbake', '--server-only')
  const { finished, task } = await startSlowTask(folder)
  process.kill(recordOf(folder).pid, 'SIGKILL')
  expect(await finished).toMatchObject({ status: 1, output: expect.stringContaining('The server ended') })
  await expect.poll(() => isAlive(task), WAIT).toBe(false)
  await folder.ok('bitbake', 'pear')
  await folder.ok('bitbake', '--server-only')
  await folder.ok('bitbake', '--status-only')
})

describe('a running command', () => {
  test('finishes its task after Ctrl-C, while the next command waits', async () => {
    const folder = project()
    await folder.ok('bitbake', '--server-only')
    const first = await startSlowTask(folder)
    const second = folder.start('bitbake', '-p')
    await expect.poll(second.outputSoFar, WAIT).toContain('Waiting for the server')
    first.child.kill('SIGINT')
    await expect.poll(first.outputSoFar, WAIT).toContain('Interrupted')
    folder.write({ go: '' })
    await first.finished
    expect([folder.read('out'), (await second.finished).status]).toEqual(['finished\n', 0])
  })

  test('ends with its client', async () => {
    const folder = project()
    await folder.ok('bitbake', '--server-only')
    const { child, task } = await startSlowTask(folder)
    child.kill('SIGKILL')
    await expect.poll(() => isAlive(task), WAIT).toBe(false)
    await folder.ok('bitbake', 'pear')
  })
})

test('BBSERVER reaches it from anywhere, for its user or a holder of its token', async () => {
  const folder = project()
  const started = await folder.ok('bitbake', '--server-only', '-B', 'localhost:0')
  const { bound, token } = recordOf(folder)
  expect(started).toContain(`export BBSERVER=${bound}\n`)
  expect(bound).toMatch(/^127\.0\.0\.1:/)
  for (const kind of ['json', 'sock']) expect(statSync(folder.path(`bitbake-server.${kind}`)).mode & 0o077).toBe(0)

  const elsewhere = new Folder()
  elsewhere.env.BBSERVER = bound
  const refused = await elsewhere.run('bitbake', '--token', 'guess', 'pear')
  expect(refused).toMatchObject({ status: 1, output: expect.stringContaining('another token') })
  expect((await elsewhere.run('bitbake', '--token', 'guess', '-m')).status).toBe(1)
  expect(existsSync(folder.path('readings'))).toBe(false)
  await elsewhere.ok('bitbake', 'pear')
  expect(folder.read('out')).toBe('plain\n')

  await new Folder().ok('bitbake', '--remote-server', bound, '--token', token, '-m')
  expect((await elsewhere.run('bitbake', 'pear')).output).toContain(`No server listens at ${bound}`)
})

test.runIf(process.getuid?.() === 0)('another user needs the token (needs root, to be that user)', async ({ skip }) => {
  const asNobody = ['--reuid=65534', '--regid=65534', '--clear-groups', 'bitbake']
  const folder = project()
  chmodSync(folder.dir, 0o777)
  const canRun = await folder.run('setpriv', ...asNobody, '--version').catch(() => undefined)
  skip(canRun?.status !== 0, 'nobody cannot run this checkout')
  await folder.ok('bitbake', '--server-only', '-B', ':0')
  const { bound, token } = recordOf(folder)
  expect((await folder.run('setpriv', ...asNobody, '--server-only')).status).toBe(1)
  folder.env.BBSERVER = bound
  expect((await folder.run('setpriv', ...asNobody, 'pear')).output).toContain('it is not yours')
  await folder.ok('setpriv', ...asNobody, '--token', token, 'pear')
  expect(folder.read('out')).toBe('plain\n')
})

test.for([
  [['-T', 'soon', 'pear'], "'soon'"],
  [['--server-only', 'pear'], 'take no targets'],
  [['--server-only', '-B', 'localhost'], '"localhost" is not an address'],
] as const)('refuses %j', async ([args, message]) => {
  const folder = project()
  expect((await folder.run('bitbake', ...args)).output).toContain(message)
  expect(existsSync(folder.path('bitbake-server.json'))).toBe(false)
})
