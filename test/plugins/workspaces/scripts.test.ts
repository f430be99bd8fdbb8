import { execFileSync } from 'node:child_process'
import { chmodSync, mkdirSync, symlinkSync } from 'node:fs'
import { readWorkspace } from 'tapbake/plugins/workspaces'
import { describe, expect, test } from 'vitest'
import { project } from '../../core/helpers.ts'
import { config, LOGS, member, monorepo, takeLog } from './helpers.ts'

const depsOf = (result, name) => result.tasks.find((task) => task.name === name).deps.map((dep) => dep.name)
const graph = (p, options, targets = [], rest = {}) => p.run(config(options, rest), targets, { graphOnly: true })
const links = async (p) =>
  Object.fromEntries((await readWorkspace(p.dir)).packages.map((it) => [it.name, it.dependencies.map((d) => d.name)]))

describe('packages', () => {
  test.each([
    ['npm', { 'package.json': { workspaces: ['./packages/*/', '!packages/tool'] } }],
    ['Yarn', { 'package.json': { workspaces: { packages: ['packages/**', '!**/tool'] } } }],
    ['pnpm', { 'package.json': {}, 'pnpm-workspace.yaml': "packages:\n  - packages/*\n  - '!packages/tool' # no\n" }],
  ])('are found as %s names them', async (_, files) => {
    const p = monorepo({ ...files, 'packages/app/node_modules/x/package.json': { name: 'x' }, 'packages/no/a': '' })
    expect(await links(p)).toEqual({ app: ['@x/ui'], lib: [], '@x/ui': ['lib'] })
  })

  test.each([
    [{ lib: 'workspace:^' }, ['lib']],
    [{ other: 'workspace:lib@*' }, ['lib']],
    [{ other: 'workspace:../lib' }, ['lib']],
    [{ other: 'file:../lib/' }, ['lib']],
    [{ lib: '>=0.5 <2' }, ['lib']],
    [{ lib: '^0.9.0' }, []],
    [{ lib: 'npm:other@1' }, []],
  ])('%j links to %j', async (dependencies, expected) => {
    expect((await links(monorepo(member('tool', { dependencies })))).tool).toEqual(expected)
  })

  test.each([
    [{ 'packages/lib/package.json': '{"name":' }, 'packages/lib/package.json: invalid JSON'],
    [{ 'packages/lib/package.json': { dependencies: { a: 1 } } }, 'packages/lib/package.json: dependencies.a'],
    [{ 'packages/lib/package.json': { name: 'app' } }, 'packages/app and packages/lib are both called "app"'],
    [{ 'pnpm-workspace.yaml': 'packages: 3' }, 'pnpm-workspace.yaml: packages: expected a list'],
    [{ 'package.json': { workspaces: ['nowhere/*'] } }, 'found no package by nowhere/*'],
  ])('a fault is named with its place: %j', async (files, message) => {
    await expect(graph(monorepo(files), {})).rejects.toThrow(message)
  })
})

describe('tasks', () => {
  test('a plain name runs that script everywhere, in order, also through a package that lacks it', async () => {
    const p = monorepo()
    const result = await p.run(config(), ['build'])
    expect(result.ran.toSorted()).toEqual(['app#build', 'lib#build', 'tool#build'])
    expect(depsOf(result, 'app#build')).toEqual(['lib#build'])
    expect(p.read('packages/app/dist/index.js')).toBe('// app')
  })

  test('deps name scripts of dependencies, of the package, of another, of the root, and plain tasks', async () => {
    const p = monorepo({ 'package.json': { workspaces: ['packages/*'], scripts: { gen: 'true', test: 'false' } } })
    const tasks = { test: { deps: ['^build', 'build', 'tool#build', '//#gen', 'setup'] }, 'lib#test': { deps: [] } }
    const result = await graph(p, { tasks }, ['test'], { tasks: { setup: 'true' } })
    expect(depsOf(result, 'app#test').sort()).toEqual(['//#gen', 'app#build', 'lib#build', 'setup', 'tool#build'])
    expect(depsOf(result, 'lib#test')).toEqual([])
    expect(result.tasks.map(({ name }) => name)).not.toContain('//#test')
  })

  test('packages that depend on each other have no order unless one is asked for', async () => {
    const p = monorepo(member('lib', { devDependencies: { app: '*' } }))
    expect(depsOf(await graph(p, {}, ['build']), 'app#build')).toEqual([])
    await expect(graph(p, { tasks: { build: { deps: ['^build'] } } }, ['build'])).rejects.toThrow('dependency cycle')
  })

  test('a range that pnpm took from the registry is no dependency on the package of that name', async () => {
    const copy = 'node_modules/.pnpm/lib@1.0.0/node_modules/lib'
    const p = monorepo({
      ...member('tool', { dependencies: { lib: '^1.0.0' } }),
      'pnpm-lock.yaml': '',
      [`${copy}/a`]: '',
    })
    expect(depsOf(await graph(p, {}, ['build']), 'tool#build')).toEqual(['lib#build'])
    mkdirSync(p.path('packages/tool/node_modules'))
    symlinkSync(p.path(copy), p.path('packages/tool/node_modules/lib'))
    expect(depsOf(await graph(p, {}, ['build']), 'tool#build')).toEqual([])
  })

  test('misspelt settings are reported', async () => {
    const p = monorepo()
    await expect(graph(p, { tasks: { 'lob#build': {} } })).rejects.toThrow('no package "lob". Did you mean "lib"?')
    await expect(graph(p, { tasks: { test: { deps: ['^biuld'] } } })).rejects.toThrow('no package has a script "biuld"')
    await expect(graph(p, { tasks: { test: { deps: ['biuld'] } } })).rejects.toThrow('unknown task "biuld"')
    await expect(graph(p, { tasks: { test: { output: [] } } })).rejects.toThrow('output: unknown key')
    expect((await graph(p, { tasks: { biuld: { outputs: [] } } })).messages.join()).toContain('Did you mean "build"?')
  })

  test('pre and post scripts run around it, and only it gets the arguments', async () => {
    const p = monorepo(member('lib', { scripts: { prego: LOGS, go: 'echo >> ../../log', postgo: LOGS } }))
    p.write('tapbake.config.json', config())
    await p.cli(['go', '--', '--name', 'a b'])
    expect(takeLog(p)).toEqual(['lib prego', '--name a b', 'lib postgo'])
    p.write('.yarnrc.yml', '')
    await p.cli(['go', '--', '-x'])
    expect(takeLog(p)).toEqual(['-x'])
  })

  test.each([
    [true, { 'pnpm-lock.yaml': "lockfileVersion: '9.0'" }],
    [false, { 'pnpm-lock.yaml': "lockfileVersion: '6.0'" }],
    [true, { 'pnpm-lock.yaml': "lockfileVersion: '6.0'", '.npmrc': 'enable-pre-post-scripts = true' }],
    [false, { 'pnpm-workspace.yaml': 'packages: [packages/*]\nenablePrePostScripts: false' }],
    [false, { '.npmrc': 'ignore-scripts=true' }],
  ])('whether a pre script runs is %s with %j', async (runs, files) => {
    const p = monorepo({ ...member('lib', { scripts: { prego: LOGS, go: LOGS } }), ...files })
    await p.run(config(), ['go'])
    expect(takeLog(p)).toEqual(runs ? ['lib prego', 'lib go'] : ['lib go'])
  })

  test('a name such as dev or clean gives the kind of task, until the settings do', async () => {
    const p = monorepo(member('lib', { scripts: { dev: 'x', clean: 'x', 'dev:setup': 'x' } }))
    const tasks = { dev: { deps: ['^build'] }, clean: { description: 'x' }, 'dev:setup': { outputs: ['dist'] } }
    const result = await graph(p, { tasks }, Object.keys(tasks))
    expect(result.tasks.map(({ definition: { service, always } }) => [service, always])).toEqual([
      [true, undefined],
      [undefined, true],
      [undefined, undefined],
    ])
  })

  test(".npmrc chooses a script's shell and Node's options", async () => {
    const p = monorepo({
      ...member('lib', { scripts: { go: 'echo {a,b} $NODE_OPTIONS' } }),
      '.npmrc': 'script-shell=bash\nnode-options=--no-warnings # a note',
    })
    expect((await p.run(config(), ['go'])).outputOf('lib#go')).toBe('a b --no-warnings\n')
  })

  test('a failed pre script stops the script', async () => {
    const p = monorepo(member('lib', { scripts: { prego: 'exit 3', go: LOGS } }))
    expect((await p.run(config(), ['go'])).failed[0].outcome.failure).toMatchObject({ exitCode: 3 })
    expect(takeLog(p)).toEqual([])
  })

  test("a script gets its package's tools and the variables that npm gives", async () => {
    const manifest = { config: { port: 80, a: { b: 'c' } }, engines: { node: '>=1' }, scripts: { vars: 'tool' } }
    const tool = (text) =>
      `#!/bin/sh\necho ${text} > ../../log; env | grep -E '^npm_(package|lifecycle|config_my)_' | sort >> ../../log`
    const p = monorepo({
      ...member('lib', manifest),
      'node_modules/.bin/tool': tool('root'),
      'packages/lib/node_modules/.bin/tool': tool('own'),
      'tapbake.config.json': config(),
      '.npmrc': 'my-a = 1 ; note\nmy-b="x;y"\nmy-c\nmy-d=false\n; my-e=1',
    })
    for (const dir of ['.', 'packages/lib']) chmodSync(p.path(dir, 'node_modules/.bin/tool'), 0o755)
    const env = { PATH: process.env.PATH, HOME: p.path('home'), npm_config_update_notifier: 'false' }
    execFileSync('npm', ['run', 'vars', '-w', 'lib'], { cwd: p.dir, env, stdio: 'pipe' })
    const expected = takeLog(p)
    expect(expected).toEqual(expect.arrayContaining(['own', 'npm_package_config_a_b=c', 'npm_config_my_b=x;y']))
    await p.cli(['vars'], { env: { npm_package_config_stale: 'from npx' } })
    expect(takeLog(p)).toEqual(expected)
  })

  test('with no workspaces, scripts keep their names, and a task of that name stands in for one', async () => {
    const p = project({
      'package.json': { version: '2.0.0', scripts: { a: 'echo script', b: 'echo $npm_package_version' } },
    })
    const result = await p.run(config({}, { tasks: { a: 'echo task $npm_package_version' } }), ['a', 'b'])
    expect(['a', 'b'].map(result.outputOf)).toEqual(['task 2.0.0\n', '2.0.0\n'])
  })
})
