import { describe, expect, test } from 'vitest'
import { project, watch } from '../../core/helpers.ts'
import { commitAll, config, git, LOGS, member, monorepo, takeLog } from './helpers.ts'

const BUILD = { tasks: { build: { deps: ['^build'], outputs: ['dist'] } } }

/** Builds once, and gives a function that says what runs after a change. */
async function built(p, options = BUILD, targets = ['build']) {
  const ran = async () => (await p.run(config(options), targets)).ran.toSorted()
  await ran()
  return (file, content = `changed ${Math.random()}`) => {
    if (content === null) p.remove(file)
    else p.write(file, content)
    return ran()
  }
}

describe.each([
  ['in a repository', commitAll],
  ['outside one', () => {}],
])('by default, %s', (_, prepare) => {
  test("a script reads its package's files, its dependencies' and the lockfile, but nothing ignored", async () => {
    const p = monorepo({ 'packages/lib/.gitignore': '!kept.tmp\n/cache/\n' })
    prepare(p)
    const after = await built(p)
    expect(await after('packages/lib/x.tmp')).toEqual([])
    expect(await after('packages/lib/cache/a')).toEqual([])
    expect(await after('packages/lib/node_modules/a/index.js')).toEqual([])
    expect(await after('README.md')).toEqual([])
    expect(await after('packages/app/src/[id] é*.js')).toEqual(['app#build'])
    expect(await after('packages/ui/src/index.js')).toEqual(['app#build'])
    expect(await after('packages/lib/kept.tmp')).toEqual(['app#build', 'lib#build'])
    expect(await after('packages/lib/.gitignore', '*.tmp\ncache')).toEqual(['app#build', 'lib#build'])
    expect(await after('packages/app/src/index.js', null)).toEqual(['app#build'])
    expect(await after('packages/tool/dist', null)).toEqual(['tool#build'])
    expect(await after('package-lock.json')).toEqual(['app#build', 'lib#build', 'tool#build'])
  })
})

test('a project that an outer repository ignores, and a repository inside a package, still have inputs', async () => {
  const p = monorepo({ 'packages/tool/vendor/a.c': '' })
  git(p, 'init', 'packages/tool/vendor')
  git(p, 'init')
  const after = await built(p)
  expect(await after('packages/tool/vendor/a.c')).toEqual(['tool#build'])
  p.write('.git/info/exclude', '*')
  expect(await after('packages/tool/src/index.js')).toEqual(['tool#build'])
})

test('outputs that git does not ignore are no inputs, and one that a package lacks is no fault', async () => {
  const p = monorepo({ '.gitignore': 'log' })
  const options = { tasks: { build: { outputs: ['dist', 'types/**'] } } }
  expect((await p.run(config(options), ['build'])).messages).toEqual([])
  expect((await p.run(config(options), ['build'])).ran).toEqual([])
  expect(p.exists('packages/lib/types')).toBe(false)
})

test("listed inputs replace the usual ones, and start at the package or at '$root/'", async () => {
  const tasks = {
    build: { deps: [], inputs: ['**/*.js', '!dist', '$root/base.json'] },
    'tool#build': { inputs: ['$package', '!*.md'] },
  }
  const after = await built(monorepo(), { tasks, inputs: ['everything.json'] })
  expect(await after('packages/lib/src/index.js')).toEqual(['lib#build'])
  expect(await after('packages/lib/notes.txt')).toEqual([])
  expect(await after('packages/lib/node_modules/a/index.js')).toEqual([])
  expect(await after('packages/tool/README.md')).toEqual([])
  expect(await after('packages/tool/notes.txt')).toEqual(['tool#build'])
  expect(await after('base.json')).toEqual(['app#build', 'lib#build'])
  expect(await after('everything.json')).toEqual(['app#build', 'lib#build', 'tool#build'])
})

test.each([
  ['with the usual inputs', {}, {}],
  ['with a cutoff', { 'app#build': { cutoff: true } }, {}],
  ['with no command', { 'app#build': { run: '', deps: [] } }, {}],
  ['that a task of the config replaces', {}, { 'app#build': { run: 'true', inputs: [] } }],
])('a test notices an edit in a dependency, after a build %s', async (_, settings, tasks) => {
  const p = monorepo()
  const build = settings['app#build']?.run === '' ? {} : BUILD.tasks
  const run = () =>
    p.run(config({ tasks: { ...build, test: { deps: ['build'] }, ...settings } }, { tasks }), ['app#test'])
  await run()
  expect((await run()).ran).toEqual([])
  p.write('packages/ui/src/index.js', 'edited')
  expect((await run()).ran).toContain('app#test')
})

test.each([
  [false, 'cp src/index.js a.tmp; mv a.tmp src/index.js', ['lib#build']],
  [true, 'cp src/index.js a.tmp; mv a.tmp src/index.js', []],
  [true, 'echo >> src/index.js', ['lib#build']],
])('with allowRewrites %s, after %j the second run has %j', async (allowRewrites, build, expected) => {
  const after = await built(monorepo(member('lib', { scripts: { build } })), { allowRewrites }, ['lib#build'])
  expect(await after('README.md')).toEqual(expected)
})

test('a package that lacks a script still counts for those that depend on it', async () => {
  const after = await built(monorepo(), { tasks: { build: { deps: ['^build'], inputs: ['src'] } } })
  expect(await after('packages/ui/src/index.js')).toEqual(['app#build'])
  expect(await after('packages/ui/README.md')).toEqual([])
})

test('a script such as clean runs every time', async () => {
  const after = await built(monorepo(member('lib', { scripts: { clean: LOGS } })), {}, ['clean'])
  expect(await after('README.md')).toEqual(['lib#clean'])
})

describe.each([
  ['only reads', 'cp settings.js dist/out'],
  ['writes back', 'cp settings.js dist/out && cp dist/out settings.js'],
])('a source that the outputs name, and that the script %s', (_, build) => {
  /** Builds a new checkout with a cache that all share, and gives what the dependent made of the source. */
  async function checkOut(dir, settings, allowRewrites) {
    const p = monorepo({
      ...member('lib', { scripts: { build: `mkdir -p dist && ${build}` } }),
      ...member('app', { dependencies: { lib: '*' }, scripts: { build: 'mkdir -p dist && cp ../lib/dist/out dist' } }),
      'packages/lib/settings.js': settings,
    })
    commitAll(p)
    const cached = config({ allowRewrites, tasks: { build: { deps: ['^build'], outputs: ['dist', '*.js'] } } })
    cached.plugins.push(['cache', { dir }])
    const { counts } = await p.run(cached, ['app#build'])
    expect((await p.run(cached, ['app#build'])).ran).toEqual([])
    expect(p.read('packages/lib/settings.js')).toBe(settings)
    return [p.read('packages/app/dist/out'), counts.succeeded]
  }

  test.each([true, false])('counts in the hashes of dependents, with allowRewrites %s', async (allowRewrites) => {
    const { dir } = project()
    expect(await checkOut(dir, 'one', allowRewrites)).toEqual(['one', 2])
    expect(await checkOut(dir, 'two', allowRewrites)).toEqual(['two', 2])
    expect(await checkOut(dir, 'one', allowRewrites)).toEqual(['one', allowRewrites ? 0 : 2])
  })
})

test('a script that changes a source among its outputs is not cached, and then is up to date', async () => {
  const p = monorepo({ ...member('lib', { scripts: { build: 'echo >> count.js' } }), 'packages/lib/count.js': '' })
  const cached = config({ allowRewrites: true, tasks: { build: { outputs: ['*.js'] } } })
  cached.plugins.push(['cache', {}])
  const ran = async () => (await p.run(cached, ['lib#build'])).ran
  expect([await ran(), await ran()]).toEqual([['lib#build'], []])
  p.write('packages/lib/count.js', '')
  expect([await ran(), p.read('packages/lib/count.js')]).toEqual([['lib#build'], '\n'])
})

test('committed outputs that are deleted and made again leave nothing to do', async () => {
  const p = monorepo({ '.gitignore': 'log', 'packages/lib/dist/index.js': 'old' })
  commitAll(p)
  const after = await built(p, BUILD, ['lib#build'])
  expect(await after('README.md')).toEqual([])
  expect(await after('packages/lib/src/index.js')).toEqual(['lib#build'])
  expect(await after('README.md')).toEqual([])
  expect(await after('packages/lib/dist', null)).toEqual(['lib#build'])
  expect(await after('README.md')).toEqual([])
})

test('the cache restores what a restored package loads at run time', async () => {
  const p = monorepo()
  const cached = config({ tasks: { ...BUILD.tasks, test: { deps: ['build'], inputs: [], always: true } } })
  cached.plugins.push(['cache', {}])
  await p.run(cached, ['app#test'])
  for (const name of ['app', 'lib']) p.remove(`packages/${name}/dist`)
  expect((await p.run(cached, ['app#test'])).statusOf('lib#build')).toBe('restored')
})

test.each([
  [true, false],
  ['if-file-deleted', true],
])('clean: %s', async (clean, keptAfterAnEdit) => {
  const p = monorepo({ 'packages/tool/src/old.js': '', 'packages/tool/dist/keep.txt': '' })
  const after = await built(p, { tasks: { build: { outputs: ['dist', '!dist/*.txt'], clean } } }, ['tool#build'])
  p.write('packages/tool/dist/stray.js', '')
  await after('packages/tool/src/index.js')
  expect(p.exists('packages/tool/dist/stray.js')).toBe(keptAfterAnEdit)
  await after('packages/tool/src/old.js', null)
  expect(['old.js', 'index.js', 'keep.txt'].map((file) => p.exists(`packages/tool/dist/${file}`))).toEqual([
    false,
    true,
    true,
  ])
})

test('--watch follows new files and new packages, but not what a build writes', async () => {
  const p = monorepo({ 'tapbake.config.json': config() })
  const cli = watch(p, ['build'])
  await cli.idle(1)
  expect(takeLog(p)).toHaveLength(3)
  p.write('packages/ui/src/new.js', '')
  await cli.idle(2)
  expect(takeLog(p)).toEqual(['app build'])
  p.write('packages/extra/package.json', { name: 'extra', scripts: { build: LOGS } })
  await cli.idle(3)
  expect(takeLog(p)).toEqual(['extra build'])
})
