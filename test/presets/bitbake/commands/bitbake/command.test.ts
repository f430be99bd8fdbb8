import { execFileSync } from 'node:child_process'
import { describe, expect, it } from 'vitest'
import { BuildFolder, hasProgram, PATIENTLY } from '../../engine/execution/build-folder.ts'

const WAITING = `
do_compile() {
    touch \${TOPDIR}/started
    until [ -e \${TOPDIR}/go ]; do sleep 0.05; done
    trace compiled
}
`

async function startWaiting() {
  const folder = new BuildFolder({ 'meta/recipes/app_1.0.bb': WAITING })
  const build = folder.start(['app'])
  await folder.appears('started')
  const says = (text: string) => expect.poll(() => build.output(), PATIENTLY).toContain(text)
  return { folder, build, says }
}

describe('the bitbake command', () => {
  it('lets running tasks finish after one Ctrl-C, and keeps their stamps', async () => {
    const { folder, build, says } = await startWaiting()
    build.process.kill('SIGINT')
    await says('Interrupted')
    folder.write({ go: '' })
    expect((await build.done).status).toBe(1)
    expect(folder.takeTrace()).toEqual(['compiled'])
    await folder.build('app')
    expect(folder.takeTrace()).toEqual(['app:install'])
  })

  it.each([[['SIGINT', 'SIGINT']], [['SIGTERM']]] as const)('ends running tasks on %s', async (signals) => {
    const { folder, build, says } = await startWaiting()
    for (const signal of signals) {
      build.process.kill(signal)
      await says('Interrupted')
    }
    expect((await build.done).status).toBe(1)
    await folder.allProcessesEnd()
    folder.write({ go: '' })
    await folder.build('app')
    expect(folder.takeTrace()).toEqual(['compiled', 'app:install'])
  })

  it('gives up on Ctrl-C while a recipe is being parsed', async () => {
    const endless = 'python () {\n    open(d.expand("${TOPDIR}/started"), "w").close()\n    time.sleep(3600)\n}\n'
    const folder = new BuildFolder({ 'meta/recipes/app_1.0.bb': endless })
    const build = folder.start(['app'])
    await folder.appears('started')
    build.process.kill('SIGINT')
    expect(await build.done).toMatchObject({ status: 1, output: expect.stringContaining('Interrupted') })
    await folder.allProcessesEnd()
  })

  it('waits for another command in the same folder, and names it', async () => {
    const { folder, build } = await startWaiting()
    const second = folder.start(['app'])
    await expect.poll(() => second.output(), PATIENTLY).toContain(`process ${build.process.pid}`)
    folder.write({ go: '' })
    expect([(await build.done).status, (await second.done).status]).toEqual([0, 0])
    expect(folder.takeTrace()).toEqual(['compiled', 'app:install'])
    expect(folder.exists('bitbake.lock')).toBe(false)
  })

  it('removes the older stamp of a task that then fails, so going back builds again', async () => {
    const recipe = (body: string) => ({ 'meta/recipes/app_1.0.bb': `do_compile() {\n    trace ${body}\n}\n` })
    const folder = new BuildFolder(recipe('good'))
    await folder.build('-c', 'compile', 'app')
    folder.write(recipe('bad; false'))
    expect((await folder.bitbake('-c', 'compile', 'app')).status).toBe(1)
    folder.write(recipe('good'))
    await folder.build('-c', 'compile', 'app')
    expect(folder.takeTrace()).toEqual(['good', 'bad', 'good'])
  })

  it('starts no further task after a failure', async () => {
    const failing = 'do_compile() {\n    trace ${PN}; false\n}\n'
    const folder = new BuildFolder(
      Object.fromEntries(['a', 'b', 'c'].map((name) => [`meta/recipes/${name}_1.bb`, failing])),
    )
    expect((await folder.bitbake('a', 'b', 'c')).status).toBe(1)
    expect(folder.takeTrace()).toHaveLength(1)
  })

  it('explains a missing provider: the chain, near names, and why a recipe was skipped', async () => {
    const folder = new BuildFolder({
      'meta/recipes/image_1.bb': 'DEPENDS = "app"\n',
      'meta/recipes/app_1.bb': 'DEPENDS = "libpng"\n',
      'meta/recipes/libpng_1.bb': 'python () {\n    raise bb.parse.SkipRecipe("wrong machine")\n}\n',
      'meta/recipes/libmng_1.bb': '',
    })
    const { status, output } = await folder.bitbake('image')
    expect(status).toBe(1)
    for (const text of ['image -> app -> libpng', 'libpng was skipped: wrong machine', 'near names: libmng']) {
      expect(output).toContain(text)
    }
  })

  it('writes a trace with --profile, and names the slowest recipes', async () => {
    const folder = new BuildFolder({ 'meta/recipes/app_1.0.bb': '' })
    expect(await folder.build('--profile', 'app')).toMatch(
      /Critical path.*app:do_compile.*Slowest recipes.*app_1\.0\.bb/s,
    )
    const names = () =>
      JSON.parse(folder.read('bitbake-profile.json')).traceEvents.map(({ name }: { name: string }) => name)
    expect(names()).toEqual(expect.arrayContaining(['parsing', 'signatures', 'app:do_install']))
    await folder.build('--profile', '-p')
    expect(names()).toContain('parsing')
    expect(names()).not.toContain('app:do_install')
  })

  it.skipIf(!hasProgram('git'))(
    'tells by its exit code whether a floating revision has moved (needs git)',
    async () => {
      const folder = new BuildFolder({
        'upstream/file': '',
        'meta/recipes/app_1.0.bb': `SRC_URI = "git://\${TOPDIR}/upstream;protocol=file;branch=main"
SRCREV = "\${@bb.fetch2.get_autorev(d)}"
PV = "1.0+\${@bb.fetch2.get_srcrev(d)}"
`,
      })
      const git = (...args: string[]) =>
        execFileSync('git', ['-c', 'user.name=t', '-c', 'user.email=t@example.org', ...args], {
          cwd: folder.path('upstream'),
        })
      const commit = () => git('commit', '-q', '--allow-empty', '-m', 'next')
      git('init', '-q', '-b', 'main')
      commit()
      await folder.build('-p')
      await folder.build('--revisions-changed')
      commit()
      expect(await folder.bitbake('--revisions-changed')).toMatchObject({
        status: 1,
        output: expect.not.stringContaining('ERROR'),
      })
      await folder.build('--revisions-changed')
    },
  )

  it('answers --version and --help without a build directory, and exits with 2 on bad usage', async () => {
    const folder = new BuildFolder({ 'conf/local.conf': 'not a statement' })
    expect(await folder.build('--version')).toMatch(/^tapbake \d/)
    expect(await folder.build('--help')).toContain('--runonly')
    expect(await folder.bitbake('--runonli', 'x')).toMatchObject({
      status: 2,
      output: expect.stringContaining('--runonly'),
    })
    expect(await folder.bitbake('-w', 'events.json', 'app')).toMatchObject({
      status: 2,
      output: expect.stringContaining('not supported'),
    })
  })
})
