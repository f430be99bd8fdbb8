import type { Plugin } from 'tapbake'
import type { BitbakeEvent, BitbakeHooks } from 'tapbake/presets/bitbake'
import { describe, expect, it } from 'vitest'
import { BuildFolder, hasProgram } from '../engine/execution/build-folder.ts'
import { run } from './run.ts'

const tapping = (tap: (hooks: BitbakeHooks, runner) => void): Plugin => ({
  name: 'mine',
  apply: (runner) => tap(runner.findPlugin('bitbake').hooks, runner),
})

const SHOWING = 'do_compile() {\n    trace ${PN} ${SHOWN}\n}\n'

async function hashOf(folder: BuildFolder, target: string, ...plugins: Plugin[]) {
  let hash: string
  const spy = tapping((_, { hooks }) =>
    hooks.checkTask.tap('spy', ({ task }) => {
      hash = task.data.bitbake.hash()
    }),
  )
  await run(folder, [target], { plugins: [...plugins, { ...spy, name: 'spy' }], options: { dryRun: true } })
  return hash
}

describe('recipeParsed', () => {
  it('gives the hash that the same lines of metadata give', async () => {
    const recipe = `SHOWN = "a b c"\nGONE = "x"\nSHOWN:append = " \${GONE} \${FROM_PYTHON}"\n${SHOWING}python () {\n    d.setVar("FROM_PYTHON", d.getVar("NEW"))\n}\n`
    const folder = new BuildFolder({ 'meta/recipes/app_1.0.bb': recipe })
    const edits = tapping(({ recipeParsed }) =>
      recipeParsed.tap('mine', ({ set, append, prepend, remove, unset }) => {
        set('NEW', '${PN}')
        append('SHOWN', ' d')
        prepend('SHOWN', 'z ')
        remove('SHOWN', 'b')
        unset('GONE')
        append('do_compile[vardeps]', ' NEW')
      }),
    )
    const edited = await hashOf(folder, 'app:do_compile', edits)
    expect(await hashOf(folder, 'app:do_compile')).not.toBe(edited)
    const lines = [
      'NEW = "${PN}"',
      'SHOWN:append = " d"',
      'SHOWN:prepend = "z "',
      'SHOWN:remove = "b"',
      'unset GONE',
      'do_compile[vardeps] .= " NEW"',
    ]
    folder.write({ 'meta/recipes/app_1.0.bb': `${recipe}${lines.join('\n')}\n` })
    expect(await hashOf(folder, 'app:do_compile')).toBe(edited)
  })

  it('is asked about cached recipes, and has just those parsed again that it now treats otherwise', async () => {
    const folder = new BuildFolder({
      'meta/recipes/app_1.0.bb': `KIND = "program"\nOTHER = "other"\n${SHOWING}`,
      'meta/recipes/lib_1.0.bb': `BBCLASSEXTEND = "native"\n${SHOWING}`,
      'meta/classes/native.bbclass': '',
    })
    let [read, suffix] = ['KIND', '1']
    const build = async () => {
      const seen = { asked: new Set<string>(), parsed: -1 }
      const plugin = tapping(({ recipeParsed, event }) => {
        event.tap('mine', (each) => {
          if (each.type === 'bb.event.ParseCompleted') seen.parsed = each.parsed
        })
        recipeParsed.tapPromise('mine', async ({ recipe, variables, set }) => {
          seen.asked.add(recipe.name)
          if (recipe.variant === 'native') set('SHOWN', 'variant')
          if (recipe.name !== 'app') return
          set('DEPENDS', 'lib-native')
          const [values, { DEPENDS }] = await Promise.all([variables([read]), variables(['DEPENDS'])])
          set('SHOWN', `${values[read]}-${DEPENDS}-${suffix}`)
        })
      })
      await run(folder, ['app:do_compile'], { plugins: [plugin] })
      expect([...seen.asked].sort()).toEqual(['app', 'lib', 'lib-native'])
      return [seen.parsed, ...folder.takeTrace()]
    }
    expect(await build()).toEqual([2, 'lib-native variant', 'lib-native:install', 'app program-lib-native-1'])
    expect(await build()).toEqual([0])
    suffix = '2'
    expect(await build()).toEqual([1, 'app program-lib-native-2'])
    read = 'OTHER'
    expect(await build()).toEqual([1, 'app other-lib-native-2'])
    await run(folder, ['app:do_compile'])
    expect(folder.takeTrace()).toEqual(['app'])
  })

  it('reads afresh what the parse cache ignores', async () => {
    const conf = (value) => ({
      'conf/local.conf': `BB_HASHCONFIG_IGNORE_VARS:append = " WIDTH"\nWIDTH = "${value}"\nFLAG = "-j\${WIDTH}"\n`,
    })
    const folder = new BuildFolder({ ...conf(1), 'meta/recipes/app_1.0.bb': SHOWING })
    const plugin = tapping(({ recipeParsed }) =>
      recipeParsed.tapPromise('mine', async ({ variables, set }) => set('SHOWN', (await variables(['FLAG'])).FLAG)),
    )
    await run(folder, ['app:do_compile'], { plugins: [plugin] })
    folder.write(conf(2))
    await run(folder, ['app:do_compile'], { plugins: [plugin] })
    expect(folder.takeTrace()).toEqual(['app -j1', 'app -j2'])
  })

  it.each([
    ['a value that is no string', ({ set }) => set('A', 1), /"mine".*value for A must be a string/],
    ['a name with a space', ({ set }) => set('A B', ''), /"A B" is neither/],
    ['a value that cannot be expanded', ({ variables }) => variables(['BROKEN']), /BROKEN/],
    [
      'a question that would wait for itself',
      (_, runner) => runner.findPlugin('bitbake').variables(['A']),
      /that the tap is given/,
    ],
  ])('names the recipe and the cause for %s', async (_, tap, message) => {
    const folder = new BuildFolder({ 'meta/recipes/app_1.0.bb': 'BROKEN = "${@1 / 0}"\n' })
    const errors: string[] = []
    const plugin = tapping(({ recipeParsed }, runner) => {
      recipeParsed.tap('mine', (context) => tap(context, runner))
      runner.hooks.event.tap('mine', (event) => void (event.type === 'message' && errors.push(event.text)))
    })
    await expect(run(folder, ['app'], { plugins: [plugin] })).rejects.toMatchObject({ exitCode: 1 })
    expect(errors.join()).toMatch(/app_1\.0\.bb/)
    expect(errors.join()).toMatch(message)
  })
})

describe('configParsed', () => {
  it('edits each multiconfig, inherits what it adds to INHERIT, and reruns what a change reaches', async () => {
    const folder = new BuildFolder({
      'conf/local.conf': 'BBMULTICONFIG = "other"\nBASE = "base"\nTMPDIR = "${TOPDIR}/tmp-${BB_CURRENT_MC}"\n',
      'meta/classes/extra.bbclass': 'SHOWN:append = " extra"\n',
      'meta/recipes/app_1.0.bb': SHOWING,
    })
    const build = async (word: string) => {
      const plugin = tapping(({ configParsed }) =>
        configParsed.tapPromise('mine', async ({ multiconfig, variables, set, append }) => {
          set('SHOWN', `${(await variables(['BASE'])).BASE} ${multiconfig || word}`)
          append('INHERIT', ' extra')
        }),
      )
      await run(folder, ['app:do_compile', 'mc:other:app:do_compile'], { plugins: [plugin] })
      return folder.takeTrace().sort()
    }
    expect(await build('one')).toEqual(['app base one extra', 'app base other extra'])
    expect(await build('two')).toEqual(['app base two extra'])
  })

  it.skipIf(!hasProgram('fakeroot'))(
    'reaches fakeroot tasks, which read the configuration anew, with one call',
    async () => {
      const folder = new BuildFolder({
        'conf/local.conf': 'FAKEROOTCMD = "fakeroot"\n',
        'meta/recipes/app_1.0.bb': `fakeroot ${SHOWING}`,
      })
      let calls = 0
      const plugin = tapping(({ configParsed, recipeParsed }) => {
        configParsed.tap('mine', ({ set }) => set('SHOWN', `call-${++calls}`))
        recipeParsed.tap('mine', ({ append }) => append('SHOWN', ` call-${++calls}`))
      })
      await run(folder, ['app:do_compile'], { plugins: [plugin] })
      expect(folder.takeTrace()).toEqual(['app call-1 call-2'])
    },
  )
})

describe('chooseProvider', () => {
  const FILES = {
    'conf/local.conf': 'PREFERRED_PROVIDER_virtual/libc = "big"\n',
    'meta/recipes/big_1.0.bb': 'PROVIDES = "virtual/libc"\n',
    'meta/recipes/small_2.0.bb': 'PROVIDES = "virtual/libc"\n',
    'meta/recipes/app_1.0.bb': 'DEPENDS = "virtual/libc"\n',
  }

  it('overrules the preference', async () => {
    const folder = new BuildFolder(FILES)
    const offers = {}
    const plugin = tapping(({ chooseProvider }) =>
      chooseProvider.tap('mine', ({ name, kind, candidates }) => {
        offers[`${kind} ${name}`] = candidates.map((recipe) => `${recipe.name} ${recipe.version}`)
        return candidates.find((recipe) => recipe.name === 'small')
      }),
    )
    await run(folder, ['app:do_compile'], { plugins: [plugin] })
    expect(offers).toEqual({ 'build app': ['app 1.0'], 'build virtual/libc': ['big 1.0', 'small 2.0'] })
    expect(folder.takeTrace()).toEqual(['small:compile', 'small:install', 'app:compile'])
  })

  it('refuses an answer that is no candidate', async () => {
    const plugin = tapping(({ chooseProvider }) => chooseProvider.tap('mine', () => 'small' as never))
    await expect(run(new BuildFolder(FILES), ['app'], { plugins: [plugin] })).rejects.toThrow(
      /one of the candidates for 'app'/,
    )
  })
})

describe('event', () => {
  it("gives a build's events in order, with their fields", async () => {
    const folder = new BuildFolder({ 'meta/recipes/app_1.0.bb': 'do_install() {\n    false\n}\n' })
    const events: BitbakeEvent[] = []
    const plugin = tapping(({ event }) =>
      event.tap('mine', (each) => void (each.type === 'bb.event.HeartbeatEvent' || events.push(each))),
    )
    await run(folder, ['app'], { plugins: [plugin] })
    const id = (task) => `${folder.path('meta/recipes/app_1.0.bb')}:do_${task}`
    const ran = (task, end, inQueue) => [
      { type: 'bb.runqueue.runQueueTaskStarted', id: id(task), hash: expect.stringMatching(/^\w{64}$/), noexec: false },
      { type: 'bb.build.TaskStarted', task: `do_${task}`, recipe: { name: 'app' }, pid: expect.any(Number) },
      { type: `bb.build.Task${end}`, id: id(task), logFile: expect.stringContaining(`log.do_${task}`) },
      { type: `bb.runqueue.runQueueTask${inQueue}`, id: id(task), stats: { total: 3 } },
    ]
    expect(events).toMatchObject([
      { type: 'bb.event.ParseCompleted', files: 1, parsed: 1, errors: 0 },
      { type: 'bb.event.BuildInit', targets: ['app:do_build'] },
      { type: 'bb.event.TreeDataPreparationStarted' },
      { type: 'bb.event.TreeDataPreparationCompleted', total: 1 },
      { type: 'bb.event.BuildStarted', name: expect.stringMatching(/^\d{14}$/), targets: ['app:do_build'] },
      { type: 'bb.event.DepTreeGenerated', graph: { tdepends: { 'app.do_install': ['app.do_compile'] } } },
      ...ran('compile', 'Succeeded', 'Completed'),
      ...ran('install', 'Failed', 'Failed'),
      { type: 'bb.event.BuildCompleted', total: 3, targets: ['app'], failures: 1, interrupted: 0 },
      { type: 'bb.cooker.CookerExit' },
    ])
  })
})
