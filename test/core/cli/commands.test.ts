import { execFileSync } from 'node:child_process'
import { packagePath } from 'tapbake'
import { describe, expect, test } from 'vitest'
import { parseCommandLine, parseEveryday } from '../../../core/cli/parse.ts'
import { parseWithYargs } from '../../../core/cli/parse-with-yargs.ts'
import { configured, project } from '../helpers.ts'

const GRAPH = {
  presets: ['standard'],
  tasks: {
    build: { description: 'Copy it', run: 'cp in out; echo built', inputs: ['in'], outputs: ['out'] },
    'say "hi"': { deps: ['build'], run: 'echo hi' },
  },
}
const lines = (text) => text.trimEnd().split('\n')

describe('parsing', () => {
  test.each([
    '',
    'a 1.10 b',
    '-j 3 a',
    '-j3 -k true',
    '--jobs=2 --force --dry-run x',
    '--jobs 2 --why false',
    '-l --json -c x.ts',
    '-w a init',
  ])('the quick parser and yargs agree on "%s"', async (line) => {
    const args = line.split(' ').filter(Boolean)
    expect(await parseWithYargs(args)).toEqual(parseEveryday(args))
  })

  test.each([
    ['-cother.json -kj4 1.10', { config: 'other.json', jobs: 4, 'keep-going': true, tasks: ['1.10'] }],
    ['run init 007', { command: 'run', tasks: ['init', '007'] }],
    ['-- --odd', { tasks: ['--odd'] }],
    ['--graph all', { graph: 'dot', tasks: ['all'] }],
    ['--graph mermaid all', { graph: 'mermaid', tasks: ['all'] }],
    ['--profile all', { profile: '', tasks: ['all'] }],
    ['--profile t.json all', { profile: 't.json', tasks: ['all'] }],
  ])('%s', async (line, expected) => {
    expect(await parseCommandLine(line.split(' '))).toMatchObject(expected)
  })

  test.each([
    ['--forse', 'Did you mean "--force"?'],
    ['-j 0', 'at least 1'],
    ['-j many', 'got "many"'],
    ['--graph=svg', 'dot, mermaid or json'],
    ['--list --watch', 'cannot be used together'],
    ['--report', 'needs a file name'],
    ['inspect -k', '`tapbake run inspect`'],
  ])('%s is refused', async (line, message) => {
    await expect(parseCommandLine(line.split(' '))).rejects.toMatchObject({
      exitCode: 2,
      message: expect.stringContaining(message),
    })
  })
})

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

test('--profile writes a trace with what plugins add, and prints the critical path', async () => {
  const p = project({
    'tapbake.config.mjs': `export default { tasks: { a: 'true', all: { deps: ['a'], run: 'true' } }, plugins: [{ name: 'p', apply: (r) =>
      r.hooks.runEnd.tap('p', () => r.emit({ type: 'profile', title: 'Slowest', lines: ['one'], spans: [{ name: 'parse', track: 'parser', startedAt: Date.now(), durationMs: 2 }] })) }] }`,
  })
  expect((await p.cli(['--profile'])).stdout).toMatch(/Critical path: .* in 2 tasks\n.* a\n.* all\nSlowest\n {2}one\n/)
  const trace = JSON.parse(p.read('.tapbake/profile.json'))
  // Given a displayTimeUnit, some versions of Perfetto take the times to be in that unit.
  expect(Object.keys(trace)).toEqual(['traceEvents'])
  const spans = trace.traceEvents.filter(({ ph }) => ph === 'X')
  const [a, all] = ['a', 'all'].map((name) => spans.find((span) => span.name === name))
  expect(a.ts + a.dur).toBeLessThanOrEqual(all.ts)
  expect(spans).toContainEqual(expect.objectContaining({ name: 'parse' }))
})

test("--report writes a page in which users' text stays text", async () => {
  const name = '"><img src=x>'
  const p = configured({ presets: ['standard'], tasks: { [name]: `echo '</pre><script>1</script>'; exit 1` } })
  expect((await p.cli(['--report', 'r/page.html', name])).exitCode).toBe(1)
  const page = p.read('r/page.html')
  expect(page).not.toMatch(/<script|<img|https?:/)
  for (const text of ['&#60;script&#62;1', 'Timeline', 'Critical path', 'runs every time', 'exit code 1'])
    expect(page).toContain(text)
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

describe('init', () => {
  test('writes a working config, and never overwrites one', async () => {
    const p = project()
    await p.cli(['init'])
    expect((await p.cli()).stdout).toContain('Hello from tapbake')
    expect(await p.cli(['init'])).toMatchObject({ exitCode: 2, stderr: expect.stringContaining('tapbake run init') })
  })

  test("takes over package.json's scripts, in npm's order", async () => {
    const say = (word) => `echo "${word}" >> order`
    const scripts = {
      prebuild: say('pre'),
      build: say("it's $npm_package_version"),
      postbuild: say('post'),
      init: `npm run build && ${say('init')}`,
      go: 'tapbake build',
    }
    const p = project({ 'package.json': { version: '1.2.3', scripts } })
    await p.cli(['init'])
    expect((await p.cli(['run', 'init'])).exitCode).toBe(0)
    expect(lines(p.read('order'))).toEqual(['pre', "it's 1.2.3", 'post', 'init'])
    expect(lines((await p.cli(['--list'])).stdout)).not.toContain('go')
  })
})

test('bash completes task names and flags', async () => {
  const p = configured(GRAPH)
  p.write('complete.sh', (await p.cli(['completion', 'bash'])).stdout)
  const complete = (word) => {
    const script = `. ./complete.sh; COMP_WORDS=(tapbake ${word}); COMP_CWORD=1; _tapbake_yargs_completions; echo "\${COMPREPLY[@]}"`
    return execFileSync('bash', ['-c', script], {
      cwd: p.dir,
      env: { PATH: `${packagePath('bin')}:${process.env.PATH}` },
      encoding: 'utf8',
    })
  }
  expect(['bu', '--dr'].map(complete)).toEqual(['build\n', '--dry-run\n'])
})
