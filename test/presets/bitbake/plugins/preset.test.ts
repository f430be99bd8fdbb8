import type { Plugin } from 'tapbake'
import { bitbake, type RecipeTaskData } from 'tapbake/presets/bitbake'
import { describe, expect, it } from 'vitest'
import { BuildFolder } from '../engine/execution/build-folder.ts'
import { run } from './run.ts'

const RECIPES = {
  'meta/recipes/lib_1.0.bb': 'FLAVOUR = "${PN} in ${COLOUR}"\ndo_compile[vardeps] = "COLOUR"\n',
  'meta/recipes/app_2.1.bb': 'DEPENDS = "lib"\n',
  'conf/local.conf': 'COLOUR = "red"\n',
}

describe('presets: [bitbake]', () => {
  it('makes the same build as the bitbake command, stamps included', async () => {
    const folder = new BuildFolder(RECIPES)
    const result = await run(folder, ['app:do_compile'])
    expect(result.tasks.map(({ name }) => name)).toEqual(['lib:do_compile', 'lib:do_install', 'app:do_compile'])
    expect(folder.takeTrace()).toEqual(['lib:compile', 'lib:install', 'app:compile'])
    await folder.build('app')
    expect(folder.takeTrace()).toEqual(['app:install'])
    expect((await run(folder, ['app'])).counts).toMatchObject({ succeeded: 0, fresh: 5 })
  })

  it('shows plugins the recipe tasks and their variables', async () => {
    const seen: unknown[] = []
    const spy: Plugin = {
      name: 'spy',
      apply(runner) {
        runner.hooks.taskEnd.tapPromise('spy', async ({ task }) => {
          const { name, recipe, variables, hash } = task.data.bitbake as RecipeTaskData
          const configured = await runner.findPlugin('bitbake')?.variables(['COLOUR'])
          seen.push([name, recipe.name, recipe.version, await variables(['FLAVOUR', 'UNSET']), configured, hash()])
        })
      },
    }
    await run(new BuildFolder(RECIPES), ['lib:do_compile'], { plugins: [spy] })
    const hash = expect.stringMatching(/^[0-9a-f]{64}$/)
    expect(seen).toEqual([['do_compile', 'lib', '1.0', { FLAVOUR: 'lib in red' }, { COLOUR: 'red' }, hash]])
  })

  it('reruns a native task when the recipe task below it changes, and says why', async () => {
    const folder = new BuildFolder(RECIPES)
    const tasks = { pack: { deps: ['lib:do_install'], run: 'echo pack >> trace; touch packed', outputs: ['packed'] } }
    await run(folder, ['pack'], { tasks })
    expect(folder.takeTrace()).toEqual(['lib:compile', 'lib:install', 'pack'])
    await run(folder, ['pack'], { tasks })
    expect(folder.takeTrace()).toEqual([])

    folder.write({ 'conf/local.conf': 'COLOUR = "blue"\n' })
    for (const target of ['pack', 'lib:do_install']) {
      const { explanations } = await run(folder, [target], { tasks, options: { why: true } })
      expect(JSON.stringify(explanations)).toMatch(/COLOUR.*red.*blue/)
    }
    await run(folder, ['pack'], { tasks })
    expect(folder.takeTrace()).toEqual(['lib:compile', 'lib:install', 'pack'])
  })

  it.each([
    ['the deps option', { deps: { 'lib:do_compile': ['generate'] } }, ''],
    ['[depends]', {}, 'do_compile[depends] = "tapbake:generate"\n'],
  ])('lets a recipe wait for a native task through %s', async (_, preset, line) => {
    const folder = new BuildFolder({ ...RECIPES, 'meta/recipes/lib_1.0.bb': line, 'schema.txt': 'one' })
    const generate = {
      run: 'echo generate >> trace; cp schema.txt made.txt',
      inputs: ['schema.txt'],
      outputs: ['made.txt'],
    }
    const build = async () => {
      await run(folder, ['app:do_compile'], { preset, tasks: { generate } })
      return folder.takeTrace()
    }
    const all = ['generate', 'lib:compile', 'lib:install', 'app:compile']
    expect(await build()).toEqual(all)
    expect(await build()).toEqual([])
    folder.write({ 'schema.txt': 'two' })
    expect(await build()).toEqual(all)
  })

  it('carries a change from a recipe through a native task to another recipe', async () => {
    const folder = new BuildFolder({
      ...RECIPES,
      'meta/recipes/app_2.1.bb': 'do_compile[depends] = "tapbake:between"\n',
    })
    const between = { deps: ['lib:do_compile'], run: 'echo between >> trace; touch made', outputs: ['made'] }
    const build = async () => {
      await run(folder, ['app:do_compile'], { tasks: { between } })
      return folder.takeTrace()
    }
    expect(await build()).toEqual(['lib:compile', 'between', 'app:compile'])
    expect(await build()).toEqual([])
    folder.write({ 'conf/local.conf': 'COLOUR = "blue"\n' })
    expect(await build()).toEqual(['lib:compile', 'between', 'app:compile'])
  })

  it('is a list of plugins that inspect shows, and one can be replaced by name', async () => {
    const folder = new BuildFolder({ ...RECIPES, 'tapbake.config.json': '{ "presets": ["bitbake"] }' })
    const { output } = await folder.start(['inspect'], { command: 'bin/tapbake' }).done
    for (const { name } of bitbake().plugins.slice(1) as Plugin[]) expect(output).toContain(name)

    const seen: string[] = []
    const pretend: Plugin = {
      name: 'bitbake-execution',
      apply: ({ hooks }) => hooks.executeTask.tap('pretend', ({ task }) => seen.push(task.name) && {}),
    }
    expect((await run(folder, ['lib:do_install'], { plugins: [pretend] })).status).toBe('succeeded')
    expect([seen, folder.takeTrace()]).toEqual([['lib:do_compile', 'lib:do_install'], []])
    const { failed } = await run(folder, ['app:do_compile'], { plugins: [['bitbake-execution', false]] })
    expect(JSON.stringify(failed[0].outcome)).toContain('bitbake-execution')
  })

  it("has no prepareCommand tap of its own that makes an ordinary task's worker ask", async () => {
    const asking: string[][] = []
    const apply: Plugin['apply'] = ({ hooks }) =>
      hooks.taskStart.tap('look', ({ task }) => {
        const taps = hooks.prepareCommand.taps as { name: string; concernsWorker?(task): boolean }[]
        asking.push(taps.filter((tap) => tap.concernsWorker?.(task) ?? true).map(({ name }) => name))
      })
    await run(new BuildFolder(RECIPES), ['lib:do_compile'], { plugins: [{ name: 'look', apply }] })
    expect(asking).toEqual([[]])
  })

  it('explains a task that has never run by the first tasks below it', async () => {
    const { explanations } = await run(new BuildFolder(RECIPES), ['app'], { options: { why: true } })
    expect(explanations?.[0].causes).toMatchObject([{ text: expect.stringContaining('lib:do_compile') }])
  })

  it('does not read the layers for a run of native tasks', async () => {
    const folder = new BuildFolder({ 'conf/local.conf': 'not a statement' })
    expect((await run(folder, ['hello'], { tasks: { hello: 'true' } })).status).toBe('succeeded')
  })

  it('builds BBTARGETS when no task is named, and lists recipes', async () => {
    const folder = new BuildFolder({ ...RECIPES, 'conf/local.conf': 'BBTARGETS = "lib"\n' })
    const listed = await run(folder, [], { options: { graphOnly: true } })
    expect(listed.tasks.map(({ name }) => name).sort()).toEqual(['app', 'lib'])
    await run(folder, [])
    expect(folder.takeTrace()).toEqual(['lib:compile', 'lib:install'])
  })

  it('follows BB_DISKMON_DIRS, which OE-Core sets, with no further plugin', async () => {
    const build = (minFree) =>
      run(new BuildFolder({ ...RECIPES, 'conf/local.conf': `BB_DISKMON_DIRS = "HALT,\${TOPDIR},${minFree},"\n` }), [
        'lib',
      ])
    expect((await build('1K')).status).toBe('succeeded')
    expect(await build('99999999G')).toMatchObject({ status: 'failed', counts: { succeeded: 0 } })
  })

  it('fails when the metadata logs an error', async () => {
    const folder = new BuildFolder({ 'meta/recipes/app_1.0.bb': 'python do_compile() {\n    bb.error("wrong")\n}\n' })
    await expect(run(folder, ['app'])).rejects.toMatchObject({ exitCode: 1 })
  })

  it('names what is wrong with a target or an option', async () => {
    const folder = new BuildFolder(RECIPES)
    await expect(run(folder, ['apq'])).rejects.toMatchObject({
      exitCode: 2,
      message: expect.stringMatching(/"apq".*"app"/),
    })
    await expect(run(folder, ['app:do_compil'])).rejects.toThrow(/do_compil\b.*do_compile/)
    await expect(run(folder, ['app'], { preset: { deps: { 'app:do_compile': ['absent'] } } })).rejects.toThrow(
      '"absent"',
    )
    for (const label of ['app:do_nothing', 'apq:do_compile', 'app']) {
      await expect(run(folder, ['app'], { preset: { deps: { [label]: [] } } })).rejects.toThrow(`"${label}"`)
    }
    await expect(run(folder, ['app:do_compile-'])).rejects.toThrow('app:do_compile-')
    expect(() => bitbake({ release: '9' })).toThrow(/release/)
  })
})
