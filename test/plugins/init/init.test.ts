import { describe, expect, test } from 'vitest'
import { project } from '../../core/helpers.ts'
import { BUILDS, LOGS, member, monorepo, takeLog } from '../workspaces/helpers.ts'

async function definitions(p, env = {}) {
  const { createRunner } = await import('tapbake')
  const runner = await createRunner({ cwd: p.dir, env, plugins: [['reporter', false]] })
  const { tasks } = await runner.run([], { graphOnly: true })
  return Object.fromEntries(tasks.map(({ name, definition }) => [name, definition]))
}

async function logAfter(p, args, files = {}, env = {}) {
  for (const [file, content] of Object.entries(files)) p.write(file, content)
  expect(await p.cli(args, { env })).toMatchObject({ exitCode: 0, stderr: '' })
  return takeLog(p).sort()
}

describe('a single package', () => {
  test('writes a working config, and never overwrites one', async () => {
    const p = project()
    await p.cli(['init'])
    expect((await p.cli()).stdout).toContain('Hello from tapbake')
    expect(await p.cli(['init'])).toMatchObject({ exitCode: 2, stderr: expect.stringContaining('tapbake run init') })
  })

  test("takes over package.json's scripts, in npm's order and with the variables of the day", async () => {
    const say = (word) => `echo "${word}" >> order`
    const scripts = {
      prebuild: say('pre'),
      build: say("it's $npm_package_version"),
      postbuild: say('post'),
      init: `npm run build && ${say('init')}`,
      go: 'tapbake build',
      dev: 'vite',
    }
    const p = project({ 'package.json': { version: '1.0.0', scripts } })
    await p.cli(['init'])
    p.write('package.json', { version: '1.2.3', scripts })
    expect((await p.cli(['run', 'init'])).exitCode).toBe(0)
    expect(p.read('order')).toBe("pre\nit's 1.2.3\npost\ninit\n")
    const tasks = await definitions(p)
    expect([tasks.go, tasks.dev.service]).toEqual([undefined, true])
  })
})

test('plain workspaces build in order, and notice a lost output', async () => {
  const p = monorepo()
  expect((await p.cli(['init'])).stdout).not.toContain('Not carried over')
  expect(await logAfter(p, ['app#test'])).toEqual(['app build', 'app test', 'lib build'])
  p.remove('packages/app/dist')
  expect(await logAfter(p, ['build'])).toEqual(['app build', 'tool build'])
})

describe('turbo.json', () => {
  test('the same tasks run after each kind of change', async () => {
    const p = monorepo({
      ...member('tool', { scripts: { build: `${BUILDS} && touch src/index.js`, test: LOGS } }),
      'base.json': '',
      'turbo.json': `{ // a comment
        "globalDependencies": ["base.json"],
        "tasks": {
          "build": { "dependsOn": ["^build"], "outputs": ["dist/**"], "inputs": ["!**/*.md", "$TURBO_DEFAULT$"], "env": ["APP_*"] },
          "test": {},
        } }`,
    })
    await p.cli(['init'])
    const all = ['build', 'test']
    const builds = ['app build', 'lib build', 'tool build']
    expect(await logAfter(p, all)).toHaveLength(6)
    expect(await logAfter(p, all)).toEqual([])
    expect(await logAfter(p, all, { 'packages/lib/README.md': '' })).toEqual(['lib test'])
    expect(await logAfter(p, all, { 'packages/ui/src/index.js': '' })).toEqual(['app build'])
    expect(await logAfter(p, all, { 'packages/ui/src/index.js': '// @x/ui' })).toEqual([])
    expect(await logAfter(p, all, {}, { APP_URL: 'x' })).toEqual(builds)
    expect(await logAfter(p, ['build'], { 'base.json': '2' })).toEqual(builds)
  })

  test('an uncached task passes edits on to its dependents, and nothing else', async () => {
    const tasks = { build: { dependsOn: ['^build'], outputs: ['dist/**'] }, 'lib#build': { cache: false } }
    const p = monorepo({ 'turbo.json': { tasks } })
    await p.cli(['init'])
    await logAfter(p, ['app#build'])
    expect(await logAfter(p, ['app#build'])).toEqual(['lib build'])
    expect(await logAfter(p, ['app#build'], { 'packages/lib/src/index.js': '' })).toEqual(['app build', 'lib build'])
  })

  test("packages' own settings, the root's tasks and version 1 are carried over, and the rest is listed", async () => {
    const p = monorepo({
      'package.json': { workspaces: ['packages/*'], scripts: { gen: 'true', build: 'turbo run build' } },
      ...member('tool', { scripts: { build: BUILDS, dev: 'vite', test: LOGS }, devDependencies: { vite: '5' } }),
      'packages/app/turbo.json': { extends: ['//'], pipeline: { build: { outputs: ['$TURBO_EXTENDS$', 'out/**'] } } },
      'turbo.json': {
        remoteCache: {},
        pipeline: {
          build: { dependsOn: ['^build', '//#gen', '$MODE', 'gone#build'], outputs: ['dist/**'], outputMode: 'none' },
          test: { cache: false, dependsOn: ['build'], inputs: ['packages/*/src/**'] },
          'lib#test': { inputs: ['$TURBO_ROOT$/base.json'] },
          dev: { cache: false },
          '//#gen': {},
          ghost: { outputs: ['x'] },
        },
      },
    })
    const { stdout } = await p.cli(['init'])
    for (const lost of [
      'remoteCache',
      'outputMode, of build',
      'gone#build',
      'ghost',
      'match no file',
      'still call turbo: build',
    ]) {
      expect(stdout).toContain(lost)
    }
    const tasks = await definitions(p)
    expect(tasks['app#build']).toMatchObject({
      deps: ['//#gen', 'lib#build'],
      outputs: ['packages/app/dist/**', 'packages/app/out/**'],
      envInputs: ['MODE'],
    })
    expect(['tool#build', 'lib#build'].map((id) => tasks[id].envInputs)).toEqual([['VITE_*', 'MODE'], ['MODE']])
    expect(tasks['app#test']).toMatchObject({ always: true, deps: ['app#build'] })
    expect(tasks['lib#test']).toMatchObject({ deps: [], inputs: expect.arrayContaining(['base.json']) })
    expect(tasks['lib#test'].always).toBeUndefined()
    expect(tasks['tool#dev'].service).toBe(true)
  })
})

describe('wireit', () => {
  const wireit = (section, scripts = {}) => ({
    scripts: { ...Object.fromEntries(Object.keys(section).map((name) => [name, 'wireit'])), ...scripts },
    wireit: section,
  })

  test('is followed into any folder, cleans, and reruns what wireit would', async () => {
    const build = { command: BUILDS, files: ['/src/**'], output: ['dist'] }
    const p = project({
      'package.json': wireit({ build: { dependencies: ['./packages/app:build'] } }),
      ...member(
        'app',
        wireit(
          { build: { ...build, dependencies: ['../lib:build:js'] }, test: { command: LOGS, dependencies: ['plain'] } },
          { plain: LOGS },
        ),
      ),
      ...member('lib', { wireit: { 'build:js': { ...build, output: ['dist', 'never-made'] } }, scripts: {} }),
      'packages/lib/src/old.js': '',
    })
    await p.cli(['init'])
    expect(await logAfter(p, ['build'])).toEqual(['app build', 'lib build:js'])
    expect(await logAfter(p, ['build'], { 'packages/lib/README.md': '' })).toEqual([])
    expect(await logAfter(p, ['build'], { 'packages/app/src/index.js': '' })).toEqual(['app build'])
    p.remove('packages/lib/src/old.js')
    expect(await logAfter(p, ['build'])).toEqual(['app build', 'lib build:js'])
    expect(p.exists('packages/lib/dist/old.js')).toBe(false)
    await logAfter(p, ['test'])
    expect(await logAfter(p, ['test'])).toEqual(['app plain', 'app test'])
  })

  test("a wide glob neither cleans nor reads installed packages and wireit's own files", async () => {
    const build = { command: 'echo built >> log; cp a.ts a.js', files: ['**/*.ts'], output: ['**/*.js'] }
    const kept = ['node_modules/x/index.js', '.wireit/cache/a.js']
    const p = project({ 'package.json': wireit({ build }), 'a.ts': '', 'old.js': '', [kept[0]]: '', [kept[1]]: '' })
    await p.cli(['init'])
    expect(await logAfter(p, ['build'])).toEqual(['built'])
    expect(['old.js', ...kept].map((file) => p.exists(file))).toEqual([false, true, true])
    expect(await logAfter(p, ['build'], { '.wireit/cache/a.d.ts': '' })).toEqual([])
  })

  test('variables and services are carried over, and the rest is listed', async () => {
    const env = { FIXED: "it's", OUTER: { external: true }, TAPBAKE_UNSET: { external: true, default: 'usual' } }
    const section = {
      assets: { command: 'true', files: [], output: ['dist'], env, fancy: true },
      serve: {
        command: 'npm run assets',
        service: { readyWhen: { lineMatches: 'port \\d+' } },
        dependencies: [{ script: 'assets', cascade: false }, '../nowhere:build'],
      },
    }
    const p = project({ 'package.json': wireit(section, { preserve: 'true' }) })
    const { stdout } = await p.cli(['init'])
    for (const lost of ['fancy', 'assets, which still calls wireit', 'cascade', '../nowhere:build', 'preserve'])
      expect(stdout).toContain(lost)
    expect(await definitions(p)).toMatchObject({
      assets: { env: { FIXED: "it's", TAPBAKE_UNSET: 'usual' }, envInputs: ['OUTER'], cutoff: true },
      serve: { deps: ['assets'], service: { ready: { line: 'port \\d+' } } },
    })
  })
})

test.each([
  [{ 'turbo.json': '{\n"tasks": {' }, 'on line 2 of turbo.json'],
  [{ 'turbo.json': { tasks: { build: { outputs: 'dist' } } } }, 'turbo.json: tasks.build.outputs: '],
  [member('lib', { wireit: { a: { files: 3 } } }), 'packages/lib/package.json: wireit.a: files: '],
])('a faulty source is named, and nothing is written: %j', async (files, message) => {
  const p = monorepo(files)
  expect(await p.cli(['init'])).toMatchObject({ exitCode: 2, stderr: expect.stringContaining(message) })
  expect(p.exists('tapbake.config.ts')).toBe(false)
})
