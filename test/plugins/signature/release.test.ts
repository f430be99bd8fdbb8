// fixtures/release-0.1.0 holds what that release wrote for its config there: two builds, with DEPLOY changed between.
import { cpSync, mkdirSync, readFileSync, utimesSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { expect, test, vi } from 'vitest'
import { project } from '../host.ts'

const fixture = (path) => fileURLToPath(new URL(`fixtures/release-0.1.0/${path}`, import.meta.url))
const config = JSON.parse(readFileSync(fixture('tapbake.config.json'), 'utf8'))
const STAMPS = '.tapbake/signature/stamps'

function sources() {
  vi.stubEnv('DEPLOY', 'made-up-new')
  return project({ 'src/a.c': '1', 'src/notes.txt': 'n' })
}

async function builtByRelease() {
  const p = sources()
  mkdirSync(p.path('src/empty'))
  await p.run({ ...config, plugins: ['signature'] }, ['all'])
  for (const file of ['stamps', 'digests']) cpSync(fixture(file), p.path('.tapbake/signature', file))
  return p
}

test('its stamps keep every task up to date, and lose the values of variables', async () => {
  const p = await builtByRelease()
  expect(p.read(STAMPS)).toContain('made-up-old')
  expect((await p.run(config, ['all'], { dryRun: true })).ran).toEqual([])
  expect((await p.run(config, ['all'])).ran).toEqual([])
  expect(p.read(STAMPS)).not.toContain('made-up')
  expect((await p.run(config, ['all'])).ran).toEqual([])

  vi.stubEnv('DEPLOY', 'made-up-third')
  const { explanations } = await p.run(config, ['app'], { why: true })
  expect(explanations[0].causes).toEqual([{ text: 'variable DEPLOY changed' }])
  expect((await p.run(config, ['all'])).ran).toEqual(['app', 'current', 'all'])
})

test('what its stamps overlooked counts once it changes', async () => {
  const p = await builtByRelease()
  utimesSync(p.path('src/empty'), new Date(), new Date(Date.now() + 60_000))
  expect((await p.run(config, ['library'])).ran).toEqual(['library'])
})

test('its stamps do not say who wrote a file, so none is deleted when an input goes', async () => {
  const p = await builtByRelease()
  p.remove('src/a.c')
  await p.run({ ...config, tasks: { library: { ...config.tasks.library, run: 'true' } } }, ['library'])
  expect(p.read('lib/sub/all')).toBe('1')
})

// Keys hold the platform.
test.skipIf(process.platform !== 'linux' || process.arch !== 'x64')('its cache entries are restored', async () => {
  const p = sources()
  cpSync(fixture('cache'), p.path('cache'), { recursive: true })
  const result = await p.run(config, ['library', 'app', 'current', 'pages'])
  expect([result.counts.restored, result.outputOf('library')]).toEqual([4, 'building\n'])
  expect([p.read('app'), p.read('current/link'), p.read('pages/a.html')]).toEqual(['1', '1', 'n'])
})
