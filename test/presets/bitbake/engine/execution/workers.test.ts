import { expect, test } from 'vitest'
import { BuildFolder, PATIENTLY } from './build-folder.ts'

const APP = 'meta/recipes/app_1.0.bb'
const WAITING_SHELL =
  'do_compile() {\n    sleep 1000 &\n    echo $PPID >pid\n    mv pid ${TOPDIR}/worker\n    wait\n}\n'
const WAITING_PYTHON = `python do_compile() {
    import subprocess
    subprocess.run('echo $PPID >pid; mv pid %s/worker; sleep 1000' % d.getVar('TOPDIR'), shell=True)
}
`
const WAITING = [
  ['shell', WAITING_SHELL],
  ['Python', WAITING_PYTHON],
]

test('a worker that runs several shell tasks carries nothing from one to the next', async () => {
  const look = 'do_install() {\n    trace "$PPID ${PN} $(umask) [$ONLY_LIB] $(nice) $PWD"\n}\n'
  const folder = new BuildFolder({
    'meta/recipes/lib_1.0.bb': `export ONLY_LIB = "set"\ndo_install[umask] = "077"\n${look}`,
    [APP]: `DEPENDS = "lib"\ndo_install[dirs] = ""\nBB_TASK_NICE_LEVEL:task-extra = "19"\n${look}`,
  })
  await folder.start(['app'], { wrapper: ['sh', '-c', 'umask 022; exec "$@"', '-'] }).done
  const [lib, app] = folder
    .takeTrace()
    .filter((line) => line.includes('['))
    .map((line) => line.split(' '))
  expect(lib?.slice(1, 4)).toEqual(['lib', '0077', '[set]'])
  expect(app).toEqual([lib?.[0], 'app', '0022', '[]', lib?.[4], folder.dir])
})

test('with many tasks at once, which takes several hosts, each sees its own recipe', async () => {
  const names = Array.from({ length: 10 }, (_, index) => `part${index}`)
  const recipe = (name: string) => `def own(d):
    return '${name}'
do_compile() {
    touch \${TOPDIR}/here-\${PN}
    until [ $(ls \${TOPDIR}/here-* | wc -l) = ${names.length} ]; do sleep 0.05; done
}
python do_install() {
    bb.plain('%s is %s' % (d.getVar('PN'), own(d)))
}
`
  const folder = new BuildFolder({
    'conf/local.conf': `BB_NUMBER_THREADS = "${names.length}"\n`,
    ...Object.fromEntries(names.map((name) => [`meta/recipes/${name}_1.0.bb`, recipe(name)])),
  })
  const output = await folder.build(...names)
  for (const name of names) expect(output).toContain(`${name} is ${name}`)
})

test.each(WAITING)('a killed worker fails its %s task clearly, and the next build runs it', async (_, recipe) => {
  const folder = new BuildFolder({ [APP]: recipe })
  const build = folder.start(['app'])
  await folder.appears('worker')
  process.kill(Number(folder.read('worker')), 'SIGKILL')
  const { status, output } = await build.done
  expect(status).toBe(1)
  expect(output).toMatch(/do_compile was killed by SIGKILL/)
  await folder.allProcessesEnd()
  folder.write({ [APP]: '' })
  await folder.build('app')
  expect(folder.takeTrace()).toEqual(['app:compile', 'app:install'])
})

test("a task's failure does not end what an earlier task left running", async () => {
  const folder = new BuildFolder({
    [APP]: `do_compile() {\n    sleep 600 &\n    echo $! > \${TOPDIR}/server\n}\ndo_install() {\n    exit 1\n}\n`,
    'tapbake.config.mjs': `import fs from 'node:fs'
      const state = () => fs.readFileSync('/proc/' + Number(fs.readFileSync('server', 'utf8')) + '/status', 'utf8')
      const apply = ({ hooks }) => hooks.taskEnd.tap('look', () => fs.appendFileSync('trace', /^State:.(.)/m.exec(state())[1] + '\\n'))
      export default { presets: ['bitbake'], plugins: [{ name: 'look', apply }] }`,
  })
  await folder.start(['app'], { command: 'bin/tapbake' }).done
  expect(folder.takeTrace().join('')).toMatch(/^[RSD]{2}$/)
})

test('a task that ends its own process with a status other than 0 has failed', async () => {
  const folder = new BuildFolder({ [APP]: 'python do_compile() {\n    os._exit(3)\n}\n' })
  const { status, output } = await folder.bitbake('app')
  expect(status).toBe(1)
  expect(output).toContain('exited with status 3')
  expect(folder.takeTrace()).toEqual([])
})

test('the death of the Python that tasks are forked from is a clear error', async () => {
  const folder = new BuildFolder({
    [APP]: 'python do_compile() {\n    os.kill(os.getppid(), 9)\n}\npython do_install() {\n    pass\n}\n',
  })
  const { status, output } = await folder.bitbake('app')
  expect(status).toBe(1)
  expect(output).toMatch(/ERROR.*Python/)
  expect(output).not.toMatch(/\n\s+at /)
  await folder.allProcessesEnd()
})

test.each(WAITING)('no process of a %s task outlives a killed bitbake', async (_, recipe) => {
  const folder = new BuildFolder({ [APP]: recipe })
  const build = folder.start(['app'])
  await folder.appears('worker')
  expect(folder.processes()).toContain(Number(folder.read('worker')))
  build.process.kill('SIGKILL')
  await folder.allProcessesEnd()
})

test('what a finished task left running ends with the build', async () => {
  const folder = new BuildFolder({ [APP]: 'do_compile() {\n    sleep 1000 &\n}\n' })
  await folder.build('app')
  await folder.allProcessesEnd()
})

test.each(WAITING)('Ctrl-C ends a %s task and leaves it unstamped', async (_, recipe) => {
  const folder = new BuildFolder({ [APP]: recipe })
  const build = folder.start(['app'])
  await folder.appears('worker')
  const endsAfterAnotherPress = () => {
    const ended = (build.process.exitCode ?? build.process.signalCode) !== null
    if (!ended) process.kill(-Number(build.process.pid), 'SIGINT')
    return ended
  }
  await expect.poll(endsAfterAnotherPress, { ...PATIENTLY, interval: 500 }).toBe(true)
  expect((await build.done).status).not.toBe(0)
  await folder.allProcessesEnd()
  expect(build.output()).not.toContain('Traceback')
  folder.write({ [APP]: recipe })
  expect((await folder.bitbake('-n', 'app')).output).toMatch(/Running task.*do_compile/)
})
