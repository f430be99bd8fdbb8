import { Writable } from 'node:stream'
import { stripVTControlCharacters } from 'node:util'
import { reporter } from 'tapbake/plugins/reporter'
import { gate } from 'tapbake/testing'
import { expect, test } from 'vitest'
import { RunStatus } from '../../../plugins/reporter/run-status.ts'
import { configured, PATIENT, project } from '../../core/helpers.ts'

function screen(terminal = {}) {
  const stream = Object.assign(
    new Writable({
      write: (chunk, _, done) => {
        stream.text += chunk
        done()
      },
    }),
    { text: '' },
    terminal,
  )
  return stream
}

test("keeps each task's output together", async () => {
  const stream = screen()
  const chatter =
    (name) =>
    async ({ log }) => {
      for (const line of [1, 2]) {
        log(`${name}${line}`)
        await new Promise(setImmediate)
      }
    }
  await project().run(
    { plugins: [reporter({ stream })], tasks: { a: { run: chatter('a') }, b: { run: chatter('b') } } },
    ['a', 'b'],
    { jobs: 2 },
  )
  expect(stream.text).toMatch(/^\[1\/2] a \(.*\)\na1\na2\n\[2\/2] b \(.*\)\nb1\nb2\nDone in .*: 2 ran\n$/)
})

test('a failure shows the command, the end of the log and its path, with no escape codes in a pipe', async () => {
  const p = configured({ plugins: [['reporter', { logLines: 2 }]], tasks: { all: 'seq 100; exit 7' } })
  const { stderr } = await p.cli([], { env: { FORCE_COLOR: undefined } })
  expect(stderr.split('\n').slice(0, 6)).toEqual([
    '[1/1] all failed: exit code 7',
    '  command: seq 100; exit 7',
    '  the last 2 lines of its output:',
    '  | 99',
    '  | 100',
    '  log: .tapbake/logs/all.log',
  ])
  expect(p.read('.tapbake/logs/all.log')).toMatch(/^1\n2\n/)
})

test("a function's failure says where it was thrown", async () => {
  const p = project({
    'tapbake.config.ts': `export default { plugins: ['reporter'], tasks: { all: { run() {\nthrow new Error('no') } } } }`,
  })
  expect((await p.cli()).stderr).toContain('all failed: no\n  thrown at: tapbake.config.ts:2')
})

test('long output is cut, and output: failed leaves it out', async () => {
  const [cut, quiet] = [screen(), screen()]
  const tasks = { all: { run: ({ write }) => write(`${'early\n'.repeat(100)}late\n`) } }
  await project().run({ plugins: [reporter({ stream: cut, maxOutput: 8 })], tasks })
  await project().run({ plugins: [reporter({ stream: quiet, output: 'failed' })], tasks })
  expect(cut.text).toMatch(/all of it is in .*all\.log\)\nlate\n/)
  expect(quiet.text).not.toContain('late')
})

test('a task that runs alone is followed live', async () => {
  const [stream, server] = [screen(), gate()]
  const running = project().run({ plugins: [reporter({ stream })], tasks: { all: { run: server } } })
  const { log } = await server.started
  log('listening')
  await expect.poll(() => stream.text, PATIENT).toBe('all is running:\nlistening\n')
  log('request')
  expect(stream.text).toMatch(/request\n$/)
  server.open()
  await running
})

test('a terminal shows running tasks and the total, within its width, and is cleared at the end', async () => {
  const [stream, task] = [screen({ isTTY: true, columns: 60, rows: 10 }), gate()]
  const name = `start${'-'.repeat(100)}end`
  const running = project().run({ plugins: [reporter({ stream, mode: 'live' })], tasks: { [name]: { run: task } } }, [
    name,
  ])
  ;(await task.started).progress({ done: 512, total: 2048, unit: 'bytes' })
  await expect.poll(() => stream.text, PATIENT).toMatch(/start-+…-+end .*25% 512 B\/2\.0 KiB.*\n.*0\/1 tasks/)
  task.open()
  await running
  expect(stream.text.split('\x1b[2A\r\x1b[J').at(-1)).toMatch(/^.*✔.*\n.*Done in/)
})

test('the time left follows the pace of the tasks that ran', () => {
  const status = new RunStatus()
  const task = { extra: false }
  status.observe({ type: 'runStart', total: 10 }, 0)
  for (let fresh = 0; fresh < 4; fresh++) status.observe({ type: 'taskEnd', task, status: 'fresh' }, 0)
  status.observe({ type: 'taskStart', task }, 0)
  expect(status.timeLeft(2000)).toBeUndefined()
  status.observe({ type: 'taskEnd', task, status: 'succeeded', startedAt: 0 }, 2000)
  expect(status.totalLine(2000)).toBe('[##########----------]  50% 5/10 tasks, about 10s left')
})

test('output: stream names the task on each line, and so does a warning', async () => {
  const stream = screen()
  const run = ({ write }) => ['one\ntw', 'o\nthree'].map(write)
  const plugins = ['signature', reporter({ stream, output: 'stream' })]
  await project().run({ plugins, tasks: { all: { run, inputs: ['absent'] } } })
  expect(stream.text).toMatch(/^warning: all: .*absent.*\nall \| one\nall \| two\nall \| three\n\[1\/1] all/)
})

test('the live view is a window on the running tasks, however many there are', async () => {
  const [stream, run] = [screen({ isTTY: true, columns: 80, rows: 10 }), gate()]
  const tasks = Object.fromEntries(Array.from({ length: 10_000 }, (_, index) => [`t${index}`, { run }]))
  const running = project().run({ plugins: [reporter({ stream, mode: 'live' })], tasks }, ['t*'], { jobs: 20 })
  const lastFrame = () => stripVTControlCharacters(stream.text.split('\x1b[?7l').at(-1)).replace(/ \d+s$/gm, '')
  await expect.poll(lastFrame, PATIENT).toMatch(/^(. t[0-5] *\n){6} {2}and 14 more\n.* 0\/10000 tasks\n$/)
  run.open()
  expect((await running).counts.succeeded).toBe(10_000)
})

test("the live view has each task's last line", async () => {
  const [stream, a, b] = [screen({ isTTY: true, columns: 80, rows: 24 }), gate(), gate()]
  const config = { plugins: [reporter({ stream, mode: 'live' })], tasks: { a: { run: a }, b: { run: b } } }
  const running = project().run(config, ['a', 'b'], { jobs: 2 })
  ;(await a.started).write('first\n10%\r\x1b[1m20%s\x1b[0m\n\n')
  await expect.poll(() => stripVTControlCharacters(stream.text), PATIENT).toMatch(/ a.*\n +. 20%s\n. b/)
  for (const task of [a, b]) task.open()
  await running
})

test('on a terminal, long lines break between words', async () => {
  const stream = screen({ isTTY: true, columns: 40, rows: 24 })
  const all = `echo ${'word '.repeat(9)}end; false`
  await project().run({ plugins: [reporter({ stream, mode: 'live' })], tasks: { all } })
  expect(stream.text).toContain(
    [
      '  command: echo word word word word word',
      '           word word word word end;',
      '           false',
      '  | word word word word word word word',
      '  |   word word end',
    ].join('\n'),
  )
})

test('--quiet prints only what goes wrong, and --verbose also why', async () => {
  const tasks = { a: { run: 'echo out', inputs: ['in'] }, bad: { deps: ['a'], run: 'echo oops; false' } }
  const p = configured({ presets: ['standard'], tasks }, { in: '' })
  const quiet = await p.cli(['-q', 'bad'])
  expect(quiet.stdout).toBe('')
  expect(quiet.stderr).toMatch(/bad failed.*\| oops/s)
  expect((await p.cli(['--verbose', 'bad'])).stdout).toMatch(/a is up to date\n.*bad starts: /)
})

test.each([0, 120])('the live view names its tasks on a terminal that reports %i columns', async (columns) => {
  const [stream, run, name] = [screen({ isTTY: true, columns }), gate(), 'x'.repeat((columns || 80) - 20)]
  const running = project().run({ plugins: [reporter({ stream, mode: 'live' })], tasks: { [name]: { run } } }, [name])
  await expect.poll(() => stream.text, PATIENT).toContain(name)
  run.open()
  await running
})
