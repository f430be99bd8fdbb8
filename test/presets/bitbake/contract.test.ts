// What a plugin can do to a native task it can do to a recipe's, under either command.
import { describe, expect, test } from 'vitest'
import { BuildFolder, hasProgram } from './engine/execution/build-folder.ts'

const TASKS = ['native', 'app:do_compile']
const COMMANDS = [
  ['tapbake', 'bin/tapbake', 'tapbake.config.mjs', "presets: ['bitbake'],"],
  ['bitbake', 'presets/bitbake/bin/bitbake', 'conf/tapbake.config.mjs', ''],
]

describe.each(COMMANDS)('under %s', (_, command, configFile, presets) => {
  /** Both tasks run `script` in the build directory, with their name in $ME. `apply` is the body of a plugin's. */
  function project({
    script = 'echo $ME >> trace',
    apply = '',
    plugins = '',
    recipe = '',
    conf = '',
    keys = '',
    files = {},
  }) {
    const folder = new BuildFolder({
      ...files,
      'conf/local.conf': `BB_NUMBER_THREADS = "2"\n${conf}`,
      'meta/recipes/app_1.0.bb': `do_compile() {\n    ME=recipe; ${script}\n}\ndo_compile[dirs] = "\${TOPDIR}"
do_install[noexec] = "1"\ndo_build[depends] = "tapbake:native"\n${recipe}`,
      [configFile]: `import fs from 'node:fs'
        const root = ${JSON.stringify(configFile.startsWith('conf') ? '..' : '.')}
        const path = (name) => new URL(root + '/' + name, import.meta.url)
        const note = (...words) => fs.appendFileSync(path('notes'), words.join(' ') + '\\n')
        const ours = (task) => ${JSON.stringify(TASKS)}.includes(task?.name)
        const plugin = { name: 'plugin', apply(runner) {
          const { hooks } = runner
          const give = (keys) => hooks.defineTasks.tap({ name: 'plugin', stage: 100 }, ({ update }) => {
            for (const name of ${JSON.stringify(TASKS)}) update(name, keys)
          })
          ${apply}
        } }
        export default { ${presets} plugins: [plugin, ${plugins}],
          tasks: { native: { run: ${JSON.stringify(`ME=native; ${script}`)}, inputs: [], ${keys} } } }`,
    })
    const start = (...args) => folder.start([...args, 'app'], { command, unprivileged: conf.includes('FAKEROOT') })
    async function build(expected = 0, ...args) {
      const { status, output } = await start(...args).done
      expect(status, output).toBe(expected)
      return { output, trace: folder.takeTrace().sort() }
    }
    return { folder, build, notes: () => folder.read('notes').trimEnd().split('\n') }
  }

  test('a key that only a native task can follow is reported for a recipe task', async () => {
    const { output } = await project({ apply: "give({ cwd: '.' })" }).build()
    expect(output.match(/\S+ "cwd" does nothing.*/g)).toEqual([expect.stringMatching(/^app:do_compile: .*\[dirs\]/)])
  })

  test('every hook and event sees both tasks, in the same order', async () => {
    const { build, notes } = project({
      script: 'echo "said by $ME"',
      apply: `const early = { name: 'plugin', stage: -500 }
        for (const name of ['checkTask', 'taskStart', 'wrapTask', 'executeTask', 'prepareCommand', 'taskEnd'])
          hooks[name].tap(early, ({ task }) => void note(task.name, name))
        hooks.defineTasks.tap({ name: 'plugin', stage: 100 }, ({ tasks }) => tasks.forEach((_, name) => note(name, 'defineTasks')))
        for (const name of ['runStart', 'plan', 'runEnd', 'afterRun'])
          hooks[name].tap(early, ({ run }) => run.tasks.forEach((task) => note(task.name, name)))
        const offered = new Set()
        hooks.pickTask.tap(early, ({ ready }) => ready.forEach((task) => offered.has(task) || (offered.add(task), note(task.name, 'pickTask'))))
        hooks.event.tap('plugin', ({ type, task, text }) => {
          if (task && (type !== 'taskOutput' || text.includes('said by'))) note(task.name, 'event:' + type)
        })`,
    })
    await build()
    const [native, recipe] = TASKS.map((name) =>
      notes().flatMap((line) => (line.startsWith(`${name} `) ? line.slice(name.length + 1) : [])),
    )
    expect(native.join(' ')).toBe(
      'defineTasks runStart plan checkTask pickTask event:taskStart taskStart wrapTask executeTask prepareCommand ' +
        'event:taskOutput taskEnd event:taskEnd runEnd afterRun',
    )
    expect(recipe).toEqual(native)
  })

  test('plan drops them, checkTask spares them, and executeTask replaces them', async () => {
    const { folder, build, notes } = project({
      apply: `const mode = fs.readFileSync(path('mode'), 'utf8')
        const early = { name: 'plugin', stage: -500 }
        hooks.plan.tap('plugin', ({ tasks, drop }) => mode === 'plan' && tasks.filter(ours).forEach(drop))
        hooks.checkTask.tap(early, ({ task }) => (mode === 'check' && ours(task) ? { status: 'fresh' } : undefined))
        hooks.executeTask.tap('plugin', ({ task }) => (ours(task) ? {} : undefined))
        hooks.event.tap('plugin', ({ type, task, status }) => type === 'taskEnd' && ours(task) && note(status))`,
    })
    for (const mode of ['plan', 'check', 'execute']) {
      folder.write({ mode })
      expect((await build()).trace).toEqual([])
    }
    expect(notes()).toEqual(['dropped', 'dropped', 'fresh', 'fresh', 'succeeded', 'succeeded'])
  })

  test('prepareCommand changes the words, variables and folder of the command', async () => {
    const { folder, build } = project({
      script: 'echo $ME $WRAPPED $ADDED $(echo $PATH | cut -d: -f1,2) $(basename $PWD) "[$GONE]" >> ../trace',
      keys: "env: { GONE: 'here', PATH: '/own:/usr/bin:/bin' }",
      recipe: 'export GONE = "here"\nPATH:task-compile = "/own:/usr/bin:/bin"\n',
      apply: `hooks.prepareCommand.tap('plugin', ({ argv, env: { GONE, ...env }, cwd, ...rest }) => ({
        ...rest,
        argv: ['env', 'WRAPPED=wrapped', ...argv],
        env: { ...env, ADDED: 'a-secret', PATH: '/first:' + env.PATH },
        cwd: cwd + '/meta',
      }))`,
    })
    expect((await build()).trace).toEqual(
      ['native', 'recipe'].map((name) => `${name} wrapped a-secret /first:/own meta []`),
    )
    expect(folder.read('tmp/work/app/temp/run.do_compile')).not.toContain('a-secret')
  })

  test('a prepareCommand tap that throws fails them by its name, and nothing runs', async () => {
    const { build } = project({ apply: "hooks.prepareCommand.tap('plugin', () => { throw new Error('refused') })" })
    const { output, trace } = await build(1, '-k')
    expect(trace).toEqual([])
    expect(output).toMatch(/"plugin".*native.*refused/)
    expect(output).toMatch(/"plugin".*app:do_compile.*refused/)
  })

  test('hashInputs reruns them when a value or a file changes, and only then', async () => {
    const { folder, build } = project({
      apply: `runner.findPlugin('signature').hooks.hashInputs.tap('plugin', (inputs) => {
        inputs.values.set('the toolchain', fs.readFileSync(path('value'), 'utf8'))
        inputs.inputs.push('file')
      })`,
    })
    folder.write({ value: '1', file: '1' })
    const both = ['native', 'recipe']
    for (const [change, expected] of [
      [{}, both],
      [{}, []],
      [{ value: '2' }, both],
      [{ file: '22' }, both],
    ] as const) {
      folder.write(change)
      expect((await build()).trace).toEqual(expected)
    }
  })

  test('the keys env and run, given by a plugin, count and are hashed', async () => {
    const { folder, build } = project({
      script: 'echo $ME $COLOUR >> trace',
      recipe: 'export COLOUR = "grey"\n',
      apply: "give(JSON.parse(fs.readFileSync(path('keys'), 'utf8')))",
    })
    const buildWith = async (keys) => {
      folder.write({ keys: JSON.stringify(keys) })
      return (await build()).trace
    }
    expect(await buildWith({ env: { COLOUR: 'red' } })).toEqual(['native red', 'recipe red'])
    expect(await buildWith({ env: { COLOUR: 'blue' } })).toEqual(['native blue', 'recipe blue'])
    expect(await buildWith({ run: 'echo other >> trace' })).toEqual(['other', 'other'])
  })

  test('wrapTask cuts an attempt short, ends what it started, and tries again with other variables', async () => {
    const { folder, build } = project({
      script: `if [ $TRY = 1 ]; then setsid sleep 600 & echo $! > $ME.pid; echo stuck; wait; fi
    if grep -qs '^State:.[^Z]' /proc/$(cat $ME.pid)/status; then echo $ME left one; else echo $ME $TRY; fi >> trace`,
      apply: `const controllers = new Map()
        hooks.event.tap('plugin', ({ type, task, text }) => type === 'taskOutput' && text.includes('stuck') && controllers.get(task).abort())
        hooks.wrapTask.tapPromise('plugin', async ({ task, env, next }) => {
          if (!ours(task)) return undefined
          controllers.set(task, new AbortController())
          const { failure } = await next({ env: { ...env, TRY: '1' }, signal: controllers.get(task).signal })
          return failure && next({ env: { ...env, TRY: '2' } })
        })`,
    })
    expect((await build()).trace).toEqual(['native 2', 'recipe 2'])
    await folder.allProcessesEnd()
    expect((await build()).trace).toEqual([])
  })

  test("what wrapTask adds to PATH goes around each task's own", async () => {
    const { build } = project({
      script: 'echo $ME $(echo $PATH | grep -oE "^/first|/own|/last$") >> trace',
      recipe: 'PATH = "/own:/usr/bin:/bin"\n',
      apply:
        "hooks.wrapTask.tapPromise('plugin', ({ env, next }) => next({ env: { ...env, PATH: `/first:${env.PATH}:/last` } }))",
    })
    expect((await build()).trace).toEqual(['native /first /last', 'recipe /first /own /last'])
  })

  test('a command for another machine is prepared, tried again and heard like any other', async () => {
    const { build, notes } = project({
      script: 'echo said by $ME; echo $ME $TRY $WRAPPED >> trace; test $TRY = 2',
      apply: `hooks.prepareCommand.tap('plugin', (command) => ({ ...command, env: { ...command.env, WRAPPED: 'wrapped' } }))
        hooks.wrapTask.tapPromise('plugin', async ({ task, env, next }) =>
          ours(task) ? (await next({ env: { ...env, TRY: '1' } })).failure && next({ env: { ...env, TRY: '2' } }) : undefined)
        hooks.executeTask.tapPromise('plugin', async (context) => {
          const { data, definition } = context.task
          if (ours(context.task)) return context.spawn((await data.remoteCommand?.(context)) ?? (await context.prepare(definition.run)))
        })
        hooks.event.tap('plugin', ({ type, text }) => type === 'taskOutput' && text.match(/said by \\w+/g)?.forEach((line) => note(line)))`,
    })
    expect((await build()).trace).toEqual(
      ['native 1', 'native 2', 'recipe 1', 'recipe 2'].map((line) => `${line} wrapped`),
    )
    expect(notes().sort()).toEqual(['said by native', 'said by native', 'said by recipe', 'said by recipe'])
  })

  test("prepareCommand reaches a restore, and a shell function that a task's Python calls", async () => {
    const { build, notes } = project({
      conf: 'BB_HASHCHECK_FUNCTION = "all_stored"\nINHERIT += "stored"\n',
      recipe: `python do_compile_setscene() {\n    bb.build.exec_func('helper', d)\n}\naddtask compile_setscene
helper() {\n    :\n}\n`,
      files: {
        'meta/classes/stored.bbclass': "def all_stored(sq_data, d, **others):\n    return set(sq_data['hash'])\n",
      },
      apply: "hooks.prepareCommand.tap('plugin', ({ task, argv }) => void (task.extra && note(task.name, argv[1])))",
    })
    expect((await build()).trace).toEqual(['native'])
    expect(notes()).toEqual([expect.stringMatching(/^app:do_compile_setscene .*run\.helper/)])
  })

  test('the plugins retry and report serve them, and a failure that is made good fails nothing', async () => {
    const { folder, build } = project({
      script: 'echo $ME >> trace; test -e $ME.tried || { touch $ME.tried; exit 1; }',
      plugins: "['retry', { default: 1 }], ['report', { file: 'build.html' }]",
    })
    expect((await build()).trace).toEqual(['native', 'native', 'recipe', 'recipe'])
    for (const name of TASKS) expect(folder.read('build.html')).toContain(name)
  })

  test('the key timeout ends them, however far they have got', async () => {
    const { folder, build } = project({ script: 'sleep 600', apply: "give({ timeout: '200ms' })" })
    const { output } = await build(1, '-k')
    expect(output).toMatch(/native.*timed out/i)
    expect(output).toMatch(/do_compile.*timed out/i)
    await folder.allProcessesEnd()
  })

  test("a recipe's [progress] becomes taskProgress", async () => {
    const { build, notes } = project({
      script: 'echo 40%',
      recipe: 'do_compile[progress] = "percent"\n',
      apply:
        "hooks.event.tap('plugin', ({ type, task, done }) => type === 'taskProgress' && done && note(task.name, done))",
    })
    await build()
    expect(notes()).toEqual(['app:do_compile 40'])
  })

  test('what a plugin says while it is applied, or about a task, is shown once', async () => {
    const { build } = project({
      apply: `runner.warn('heed: early')
        hooks.taskStart.tap('plugin', ({ task }) => void (ours(task) && runner.warn('heed: task', task)))`,
    })
    const said = (await build()).output.match(/(\S+: )?heed: \w+/g)
    expect(said?.map((line) => line.replace(/^warning: /i, '')).sort()).toEqual([
      'app:do_compile: heed: task',
      'heed: early',
      'native: heed: task',
    ])
  })

  test("the scheduler's key nice applies", async () => {
    const { build } = project({ script: 'echo $ME $(nice) >> trace', apply: 'give({ nice: 19 })' })
    expect((await build()).trace).toEqual(['native 19', 'recipe 19'])
  })

  test('a taskEnd tap that throws leaves them to run again', async () => {
    const { folder, build } = project({
      apply: `hooks.taskEnd.tap('plugin', ({ task }) => {
        if (ours(task) && !fs.existsSync(path('mended'))) throw new Error('refused')
      })`,
    })
    await build(1, '-k')
    folder.write({ mended: '' })
    expect((await build()).trace).toEqual(['native', 'recipe'])
  })

  describe.skipIf(!hasProgram('fakeroot') || !hasProgram('pseudo'))("the fakeroot plugin's options apply", () => {
    test.each([
      ['beside FAKEROOTCMD', 'fakeroot', ''],
      ['with a command', 'absent', "command: ['fakeroot']"],
      ['with the back end fakeroot', '', "backend: 'fakeroot'"],
      ['with the back end pseudo', '', "backend: 'pseudo'"],
    ])('%s', async (_, FAKEROOTCMD, choice) => {
      const { folder, build } = project({
        script: 'touch $ME; chown 12:34 $ME; echo $ME $(id -u) $(stat -c %u:%g $ME) $INSIDE $(ls -d made) >> trace',
        conf: `FAKEROOTCMD = "${FAKEROOTCMD}"\n`,
        recipe: `do_compile[fakeroot] = "1"
do_after() {\n    echo after $OUTSIDE "[$INSIDE]" >> \${TOPDIR}/trace\n}\naddtask after after do_compile before do_build\n`,
        keys: 'fakeroot: true',
        plugins: `['fakeroot', { env: { INSIDE: 'in' }, outsideEnv: { OUTSIDE: 'out' }, dirs: ['made'], ${choice} }]`,
      })
      expect((await build()).trace).toEqual(['after out []', 'native 0 12:34 in made', 'recipe 0 12:34 in made'])
      await folder.allProcessesEnd()
    })
  })

  test('BB_CONSOLELOG tells of both, and BBINCLUDELOGS_LINES cuts the log of the recipe task', async () => {
    const { folder, build } = project({
      script: 'seq -f "$ME line %g" 9; trap - 0; exit 1',
      conf: 'BB_CONSOLELOG = "${TOPDIR}/console.log"\nBBINCLUDELOGS = "1"\nBBINCLUDELOGS_LINES = "2"\n',
    })
    const { output } = await build(1, '-k')
    expect(output.match(/recipe line \d/g)).toEqual(['recipe line 8', 'recipe line 9'])
    expect(folder.read('console.log')).toMatch(/Task \(native\) failed/)
    expect(folder.read('console.log')).toMatch(/Task \(.*app_1.0.bb:do_compile\) failed/)
  })
})
