import { expect, test } from 'vitest'
import { configured, project } from '../helpers.ts'

const GRAPH = {
  presets: ['standard'],
  tasks: {
    build: { description: 'Copy it', run: 'cp in out; echo built', inputs: ['in'], outputs: ['out'] },
    'say "hi"': { deps: ['build'], run: 'echo hi' },
  },
}
const lines = (text) => text.trimEnd().split('\n')

test('--list and --graph', async () => {
  const p = configured(GRAPH)
  expect(lines((await p.cli(['--list'])).stdout)).toEqual(['build     Copy it', 'say "hi"'])
  expect((await p.cli(['--graph'])).stdout).toContain('"say \\"hi\\"" -> "build";')
  expect(lines((await p.cli(['--graph', 'mermaid'])).stdout).slice(2)).toEqual([
    '  t1["say #34;hi#34;"]',
    '  t1 --> t0',
  ])
  expect(JSON.parse((await p.cli(['--graph', 'json', 'build'])).stdout).tasks).toEqual([
    { name: 'build', description: 'Copy it', deps: [] },
  ])
})

test('--dry-run, --why and --force', async () => {
  const p = configured(GRAPH, { in: '1' })
  expect((await p.cli(['-n', 'build'])).stdout).toContain('build would run')
  expect(p.exists('out')).toBe(false)
  await p.cli(['build'])
  expect((await p.cli(['--why', 'build'])).stdout).toMatch(/^build is up to date/)
  expect((await p.cli(['--force', 'build'])).stdout).toContain('built')
  p.write('in', '2')
  expect((await p.cli(['--why', 'build'])).stdout).toMatch(/^build would run:\n {2}.*\bin\b/)
  expect(p.read('out')).toBe('1')
})

test('--json prints only events, whatever the config prints', async () => {
  const p = project({
    'tapbake.config.mjs': `console.log('noise'); export default { presets: ['standard'], tasks: { all: 'echo hi; exit 4' } }`,
  })
  const { stdout, exitCode } = await p.cli(['--json'])
  expect(lines(stdout).map((line) => JSON.parse(line))).toMatchObject([
    { type: 'runStart', targets: ['all'] },
    { type: 'taskStart', task: 'all' },
    { type: 'taskOutput', text: 'hi\n' },
    { type: 'taskEnd', status: 'failed', failure: { exitCode: 4 } },
    { type: 'runEnd', exitCode: 1, failed: ['all'] },
  ])
  expect(exitCode).toBe(1)
})

test('inspect shows where plugins came from and who taps what, without secrets', async () => {
  const p = configured({
    presets: ['standard'],
    plugins: [
      ['scheduler', { policy: 'basic' }],
      ['fakeroot', false],
      ['cache', { remote: { url: 'http://127.0.0.1/', token: 'hunter2' } }],
    ],
  })
  const { stdout } = await p.cli(['inspect'])
  expect(stdout).toMatch(/signature +from preset standard/)
  expect(stdout).toMatch(
    /scheduler +from tapbake.config.json, replacing the one from preset standard; options {"policy":"basic"}/,
  )
  expect(stdout).toMatch(/checkTask .*cache.* > signature > default/)
  expect(stdout).not.toContain('hunter2')
  expect(JSON.parse((await p.cli(['inspect', '--json'])).stdout).turnedOff).toEqual(['fakeroot'])
})
