import { createRunner } from 'tapbake'
import { expect, test } from 'vitest'
import { commitAll, config, git, monorepo, takeLog } from './helpers.ts'

async function chosen(p, flags, options = {}, target = 'test') {
  const tasks = { test: { deps: [] }, ...options.tasks }
  const runner = await createRunner({ cwd: p.dir, config: config({ ...options, tasks }), flags })
  return (await runner.run([target], { graphOnly: true })).tasks.map(({ name }) => name.replace('#test', '')).sort()
}

test.each([
  [['app'], ['app']],
  [
    ['app', 'tool'],
    ['app', 'tool'],
  ],
  [['app...'], ['app', 'lib']],
  [['app^...'], ['lib']],
  [['...lib'], ['app', 'lib']],
  [['...^lib'], ['app']],
  [['...ui'], ['app']],
  [['@x/*...'], ['lib']],
  [['!app'], ['lib', 'tool']],
  [['*', '!...lib'], ['tool']],
  [['./packages/t*'], ['tool']],
  [['{packages/app}...'], ['app', 'lib']],
])('--filter %j', async (filter, expected) => {
  expect(await chosen(monorepo(), { filter })).toEqual(expected)
})

test.each(['te*', '*#test'])('a filter narrows the pattern %s too', async (pattern) => {
  expect(await chosen(monorepo(), { filter: ['lib'] }, {}, pattern)).toEqual(['lib'])
})

test('a filter that chooses nothing is an error', async () => {
  await expect(chosen(monorepo(), { filter: ['lob'] })).rejects.toThrow('matches no package. Did you mean "lib"?')
  await expect(chosen(monorepo(), { filter: ['ui'] })).rejects.toThrow(
    'No package that --filter chose has a script "test"',
  )
})

test('--affected takes commits since the branch began, edits and new files, with their dependents', async () => {
  const p = monorepo()
  commitAll(p)
  git(p, 'branch', 'work')
  p.write('packages/tool/src/index.js', 'only on main')
  commitAll(p)
  git(p, 'checkout', 'work')
  expect(await chosen(p, { affected: '' })).toEqual([])
  git(p, 'mv', 'packages/ui/src/index.js', 'moved.js')
  commitAll(p)
  expect(await chosen(p, { affected: '' })).toEqual(['app'])
  expect(await chosen(p, { affected: 'HEAD' })).toEqual([])
  p.write('packages/lib/new.js', '')
  expect(await chosen(p, { affected: 'HEAD' })).toEqual(['app', 'lib'])
  expect(await chosen(p, { filter: ['[HEAD]'] })).toEqual(['lib'])
  expect(await chosen(p, { affected: 'HEAD', filter: ['!app'] })).toEqual(['lib'])
  p.write('package-lock.json', '{ }')
  expect(await chosen(p, { affected: 'HEAD' })).toEqual(['app', 'lib', 'tool'])
})

test('--affected follows inputs outside the package, and deps between tasks', async () => {
  const p = monorepo()
  commitAll(p)
  p.write('base.json', '')
  const tasks = { 'lib#test': { inputs: ['$root/*.json'] }, 'tool#test': { deps: ['lib#test'] } }
  expect(await chosen(p, { affected: '' })).toEqual([])
  expect(await chosen(p, { affected: '' }, { tasks })).toEqual(['lib', 'tool'])
})

test('on the command line, the word after --affected may be a revision or a task', async () => {
  const p = monorepo({ 'tapbake.config.json': config() })
  expect((await p.cli(['build', '--affected'])).stderr).toContain('--affected: fatal: not a git repository')
  commitAll(p)
  expect(await p.cli(['--affected', 'build', '--', '--minify'])).toMatchObject({ exitCode: 0 })
  expect(takeLog(p)).toEqual([])
  p.write('packages/app/a.js', '')
  await p.cli(['--affected', 'main', 'build'])
  expect(takeLog(p)).toEqual(['lib build', 'app build'])
  expect(await p.cli(['build', '--affected=nope'])).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining('no revision "nope"'),
  })
  await p.cli(['build', '--filter', '.'], { cwd: 'packages/tool' })
  expect(takeLog(p)).toEqual(['tool build'])
})
