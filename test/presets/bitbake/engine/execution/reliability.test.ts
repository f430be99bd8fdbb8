import { spawnSync } from 'node:child_process'
import { mkdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { globSync } from 'tinyglobby'
import { expect, onTestFinished, test } from 'vitest'
import { BuildFolder, hasProgram, PATIENTLY } from './build-folder.ts'
import { outputsOf, RandomLayer } from './random-layer.ts'

const LONG = Boolean(process.env.TAPBAKE_LONG_TESTS)
const HOUR = 3_600_000

function expectSoundOrder(layer: RandomLayer, trace: string[]) {
  expect(new Set(trace).size).toBe(trace.length)
  for (const [name, depends] of layer.depends) {
    const edges = [
      [`${name}:compile`, `${name}:install`],
      ...depends.map((other) => [`${other}:install`, `${name}:compile`]),
    ]
    for (const [first = '', second = ''] of edges) {
      if (trace.includes(second)) expect(trace.indexOf(first)).toBeLessThan(trace.indexOf(second))
    }
  }
}

test.each(LONG ? [1, 2, 3, 4, 5, 6, 7, 8] : [1])(
  'after random edits a build equals a clean one (seed %i)',
  async (seed) => {
    const layer = new RandomLayer(seed)
    const folder = new BuildFolder()
    for (let round = 0; round < 5; round++) {
      layer.edit()
      layer.edit()
      folder.write(layer.files)
      await folder.build(...layer.names)
      expectSoundOrder(layer, folder.takeTrace())
      expect(outputsOf(folder)).toEqual(await layer.cleanOutputs())
    }
    await folder.build(...layer.names)
    expect(folder.takeTrace()).toEqual([])
  },
)

test('undoing the edit that broke a task runs the task again', async () => {
  const layer = new RandomLayer(11)
  const folder = new BuildFolder(layer.files)
  await folder.build(...layer.names)
  const good = outputsOf(folder)
  folder.write({ 'src/part0': 'broken\n' })
  expect((await folder.bitbake(...layer.names)).status).toBe(1)
  expect(outputsOf(folder)).not.toEqual(good)
  folder.write(layer.files)
  await folder.build(...layer.names)
  expect(outputsOf(folder)).toEqual(good)
})

test('after SIGKILL at any moment no process is left and the next build is right', { timeout: HOUR }, async () => {
  const layer = new RandomLayer(21)
  const version = async (source: string) => {
    layer.rewrite(layer.anyName())
    layer.files['src/part0'] = source
    return { files: { ...layer.files }, outputs: await layer.cleanOutputs() }
  }
  let [built, other] = [await version('one\n'), await version('two\n')]
  const folder = new BuildFolder()
  for (let round = 0; round < (LONG ? 200 : 4); round++) {
    folder.write(other.files)
    folder.takeTrace()
    const build = folder.start(layer.names)
    // Half of the kills land among the tasks, the others while the build starts and parses.
    if (round % 2) await folder.appears('trace')
    await sleep(layer.below(round % 2 ? 60 : 700))
    build.process.kill('SIGKILL')
    await build.done
    await folder.allProcessesEnd()
    // Going back to the version before is what an old stamp would get wrong.
    if (layer.below(2)) [built, other] = [other, built]
    folder.write(built.files)
    await folder.build(...layer.names)
    expect(outputsOf(folder)).toEqual(built.outputs)
  }
})

const DAMAGE: Record<string, (file: string, layer: RandomLayer) => void> = {
  emptied: (file) => truncateSync(file),
  'cut short': (file) => truncateSync(file, statSync(file).size >> 1),
  overwritten: (file, layer) => writeFileSync(file, Buffer.from(Array.from({ length: 300 }, () => layer.below(256)))),
  'changed in a few places': (file, layer) => {
    const bytes = readFileSync(file)
    for (let count = 0; count < 3 && bytes.length > 0; count++) bytes[layer.below(bytes.length)] = 48 + layer.below(10)
    writeFileSync(file, bytes)
  },
}

test.each(Object.entries(DAMAGE))('with every stamp and cache %s, an edit is still built', async (_, damage) => {
  const layer = new RandomLayer(31)
  const folder = new BuildFolder(layer.files)
  await folder.build(...layer.names)
  const ignore = ['conf', 'meta', 'src', 'out', 'tmp/work', 'trace']
  const stored = globSync('**', { cwd: folder.dir, dot: true, absolute: true, ignore })
  expect(stored.filter((file) => file.includes('/cache/')).length).toBeGreaterThan(0)
  for (const file of stored) damage(file, layer)
  layer.files['src/part1'] = 'edited\n'
  folder.write({ 'src/part1': 'edited\n' })
  await folder.build(...layer.names)
  expect(outputsOf(folder)).toEqual(await layer.cleanOutputs())
})

test('a second build in the same folder waits, and repeats nothing', async () => {
  const folder = new BuildFolder({
    'meta/recipes/app_1.0.bb': 'do_compile:append() {\n    until [ -e ${TOPDIR}/go ]; do sleep 0.05; done\n}\n',
  })
  const first = folder.start(['app'])
  await folder.appears('trace')
  const second = folder.start(['app'])
  await expect.poll(second.output, PATIENTLY).toContain(String(first.process.pid))
  folder.write({ go: '' })
  expect([(await first.done).status, (await second.done).status]).toEqual([0, 0])
  expect(folder.takeTrace()).toEqual(['app:compile', 'app:install'])
})

test('a full disk gives a message, and the build is right once there is room', async ({ skip }) => {
  const layer = new RandomLayer(41)
  const folder = new BuildFolder(layer.files)
  const disk = folder.path('tmp')
  mkdirSync(disk)
  skip(
    spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=1m', 'tmpfs', disk]).status !== 0,
    'needs the right to mount a tmpfs',
  )
  onTestFinished(() => void spawnSync('umount', ['--lazy', disk]))
  const expected = await layer.cleanOutputs()
  for (const roomInPages of [0, 6, 30]) {
    spawnSync('find', [disk, folder.path('out'), '-mindepth', '1', '-delete'])
    writeFileSync(`${disk}/ballast`, Buffer.alloc(2 ** 20 - roomInPages * 4096))
    const { status, output } = await folder.bitbake(...layer.names)
    expect(status, output).toBe(1)
    expect(output).toMatch(/no space left/i)
    expect(output).not.toMatch(/Traceback|\n\s+at /)
    rmSync(`${disk}/ballast`)
    await folder.build(...layer.names)
    expect(outputsOf(folder)).toEqual(expected)
  }
})

test.skipIf(!hasProgram('/usr/bin/time'))('a task that prints 1 GB and fails keeps memory flat', async () => {
  const folder = new BuildFolder({
    'conf/local.conf': 'BBINCLUDELOGS = "yes"\nBBINCLUDELOGS_LINES = "5"\n',
    'meta/recipes/app_1.0.bb': `do_compile() {\n    yes ${'x'.repeat(99)} | head -c 1000000000\n    echo the-end\n    false\n}\n`,
  })
  const { status, output } = await folder.start(['app'], { wrapper: ['/usr/bin/time', '-f', 'peak %M kB'] }).done
  expect(status).toBe(1)
  expect(output).toContain('the-end')
  expect(statSync(folder.path('tmp/work/app/temp/log.do_compile')).size).toBeGreaterThan(1e9)
  expect(Number(/peak (\d+) kB/.exec(output)?.[1])).toBeLessThan(400_000)
})

test('a whole build of one long chain overflows no stack', { timeout: HOUR }, async () => {
  const recipes = LONG ? 1000 : 60
  const step = (n) => `do_s${n}[noexec] = "1"\naddtask s${n} after ${n ? `do_s${n - 1}` : ''}\n`
  const steps = Array.from({ length: 99 }, (_, n) => step(n)).join('')
  const recipe = (n) => [`meta/recipes/r${n}_1.0.bb`, `inherit steps\nDEPENDS = "${n ? `r${n - 1}` : ''}"\n`]
  const folder = new BuildFolder({
    'meta/classes/steps.bbclass': `deltask install\ndeltask compile\n${steps}do_s0[deptask] = "do_build"\naddtask build after do_s98\n`,
    ...Object.fromEntries(Array.from({ length: recipes }, (_, n) => recipe(n))),
  })
  expect(await folder.build(`r${recipes - 1}`)).toContain(`Attempted ${recipes * 100} tasks of which 0 `)
})
