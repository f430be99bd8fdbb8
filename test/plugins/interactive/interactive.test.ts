import { expect, test } from 'vitest'
import { configured, PATIENT, processesIn } from '../../core/helpers.ts'
import { onTerminal } from '../../core/terminal.ts'

const standard = (tasks, files = {}) => configured({ presets: ['standard'], jobs: 3, tasks }, files)
const ask = (name) => ({
  run: `test -t 0 && test -t 1 && printf '${name}? ' > /dev/tty && read word && echo $word > ${name}`,
  interactive: true,
})
const until = (file) => `until [ -e ${file} ]; do sleep 0.05; done`

test('tasks take turns at the terminal, and what others print waits', async () => {
  const noise = `${until('go')}; echo noise`
  const p = standard({ a: ask('a'), b: ask('b'), noise, after: { deps: ['noise'], run: 'touch done' } })
  const terminal = onTerminal(p, 'a b after')
  await terminal.shows('a? ')
  p.write('go', '')
  await expect.poll(() => p.exists('done'), PATIENT).toBe(true)
  terminal.type('one\n')
  await terminal.shows('b? ')
  terminal.type('two\n')
  expect(await terminal.exitCode).toBe(0)
  expect([p.read('a'), p.read('b')]).toEqual(['one\n', 'two\n'])
  expect(terminal.text).toMatch(/a\? one\n.*\nnoise\n.*b\? two\n/s)
})

test('a Ctrl-C that the command handles does not stop the run', async () => {
  const repl = `process.on('SIGINT', () => console.log('heard')); process.stdin.on('data', () => process.exit()); console.log('ready')`
  const p = standard(
    { repl: { run: 'node repl.js', interactive: true }, all: { deps: ['repl'], run: 'touch ran' } },
    { 'repl.js': repl },
  )
  const terminal = onTerminal(p)
  await terminal.shows('ready')
  terminal.type('\x03')
  await terminal.shows('heard')
  terminal.type('\n')
  expect([await terminal.exitCode, p.exists('ran')]).toEqual([0, true])
})

test('a Ctrl-C that ends the command interrupts the run', async () => {
  const run = `node -e "console.log('rea' + 'dy'); setInterval(() => {}, 1000)"; touch ran`
  const p = standard({ all: { run, interactive: true, retries: 2 }, other: 'sleep 600' })
  const terminal = onTerminal(p, 'all other')
  await terminal.shows('ready')
  terminal.type('\x03')
  expect([await terminal.exitCode, p.exists('ran')]).toEqual([130, false])
})

test('SIGTERM reaches the processes below its shell, which clean up', async () => {
  const server = `trap 'sleep 0.2; touch cleaned; exit' TERM; echo ready; while :; do sleep 0.05; done`
  const p = standard({ all: { run: 'sh server.sh; true', interactive: true } }, { 'server.sh': server })
  const cli = p.start()
  await cli.waitFor('ready')
  cli.kill('SIGTERM')
  expect([(await cli.result).exitCode, p.exists('cleaned'), processesIn(p.dir)]).toEqual([143, true, []])
})

test('with --json it prints to stderr, and a time-out ends it', async () => {
  const p = standard({
    a: { run: 'echo word', interactive: true },
    b: { run: 'sleep 600', interactive: true, timeout: 1 },
  })
  const { stdout, stderr } = await p.cli(['--json', '--serial', 'a', 'b'])
  const events = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
  expect(stderr).toBe('word\n')
  expect(events.findLast(({ failure }) => failure).failure.message).toBe('timed out after 1ms')
})

test('a command that is ended while it starts leaves nothing behind', async () => {
  const tasks = Object.fromEntries(
    Array.from({ length: 20 }, (_, at) => [`t${at}`, { run: 'sleep 600; true', interactive: true, timeout: 1 + at }]),
  )
  const p = standard(tasks)
  const { stderr } = await p.cli(['-k', 't*'])
  expect([stderr.match(/timed out after/g).length, processesIn(p.dir)]).toEqual([20, []])
})
