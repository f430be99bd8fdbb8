import { spawn } from 'node:child_process'
import { gate } from 'tapbake/testing'
import * as v from 'valibot'
import { describe, expect, onTestFinished, test } from 'vitest'
import { configured, isAlive, PATIENT, plugin, processesIn, project } from '../helpers.ts'

const wrapper = (wrap, stage = 0) =>
  plugin(({ hooks }) => hooks.wrapTask.tapPromise({ name: 'wrap', stage }, wrap), `wrap${stage}`)
/** Settles when a task has printed this. */
function printed(word) {
  const plugins = []
  const seen = new Promise((resolve) =>
    plugins.push(plugin(({ hooks }) => hooks.event.tap('seen', ({ text }) => text?.includes(word) && resolve()))),
  )
  return { seen, watcher: plugins[0] }
}
const LOOP = 'echo ready; while :; do sleep 0.05; done'

describe('wrapTask', () => {
  test('the lowest stage is outermost, and a tap that returns nothing changes nothing', async () => {
    const around = (word, stage) =>
      wrapper(async ({ next, log }) => {
        log(`<${word}`)
        await next()
        log(`${word}>`)
      }, stage)
    const plugins = [around('inner', 1), wrapper(async () => undefined), around('outer', -1)]
    const result = await project().run({ plugins, tasks: { all: 'echo run; exit 3' } })
    expect(result.outputOf('all')).toBe('<outer\n<inner\nrun\ninner>\nouter>\n')
    expect(result.failed[0].outcome.failure).toMatchObject({ exitCode: 3 })
  })

  test('a second attempt has its own environment, and meets no process of the first', async () => {
    const again = wrapper(async ({ next, env }) => (await next()).failure && next({ env: { ...env, AGAIN: '1' } }))
    const all = `[ -n "$AGAIN" ] || { sleep 600 & echo $! > pid; exit 1; }; ! grep -qs ') [RSDT] ' /proc/$(cat pid)/stat`
    expect((await project().run({ plugins: [again], tasks: { all } })).exitCode).toBe(0)
  })

  test.each([
    ['cleans up and exits with 0', `trap 'touch cleaned; exit 0' TERM; ${LOOP}`, true],
    ['ignores SIGTERM', `trap '' TERM; ${LOOP}`, false],
    ['never returns', ({ log }) => new Promise(() => log('ready')), false],
  ])('an aborted attempt that %s fails with the reason', async (_, run, cleaned) => {
    const [p, { seen, watcher }, controller] = [project(), printed('ready'), new AbortController()]
    const limit = wrapper(({ next }) => next({ signal: controller.signal }))
    seen.then(() => controller.abort(new Error('too slow')))
    const { failed } = await p.run({ plugins: [watcher, limit], tasks: { all: { run } } })
    expect(failed[0].outcome.failure.message).toBe('too slow')
    expect([p.exists('cleaned'), processesIn(p.dir)]).toEqual([cleaned, []])
  })
})

describe('what a failed task started has ended when its failure is told', () => {
  const survivors = async (run) => {
    const p = project()
    const left = []
    const probe = plugin(({ hooks }) => hooks.taskEnd.tap('probe', () => left.push(...processesIn(p.dir))))
    expect((await p.run({ plugins: [probe], tasks: { all: { run } } })).exitCode).toBe(1)
    return left
  }

  test.each([
    'sleep 600 & exit 1',
    'sleep 600 >/dev/null 2>&1 9>&- & exit 1',
    "setsid sh -c 'touch up; exec sleep 600' >/dev/null 2>&1 & until [ -e up ]; do sleep 0.02; done; exit 1",
  ])('%s', async (line) => {
    expect(await survivors(line)).toEqual([])
  })

  test('a command that nobody waits for', async () => {
    const run = async ({ exec }) => {
      await exec('sleep 600').pid
      throw new Error('gave up')
    }
    expect(await survivors(run)).toEqual([])
  })

  test.each([
    [true, false],
    [false, true],
  ])('an adopted group, with endOnFailure: %s', async (endOnFailure, lives) => {
    const worker = spawn('sleep', ['600'], { detached: true, stdio: 'ignore' })
    onTestFinished(() => void worker.kill())
    const run = ({ adoptProcessGroup }) => {
      adoptProcessGroup(worker.pid, { endOnFailure })
      throw new Error('no')
    }
    await project().run({ tasks: { all: { run } } })
    expect(isAlive(worker.pid)).toBe(lives)
  })
})

test('spawn and exec give the process, and take a signal and the output', async () => {
  const run = async ({ exec, spawn, prepare }) => {
    const controller = new AbortController()
    const aborted = exec(LOOP, { signal: controller.signal, onOutput: () => controller.abort(new Error('enough')) })
    await expect(aborted).rejects.toThrow('enough')
    const sleeper = spawn(await prepare(['sleep', '600']))
    expect(isAlive(await sleeper.pid)).toBe(true)
    sleeper.kill('SIGUSR1')
    expect(await sleeper).toMatchObject({ failure: { signal: 'SIGUSR1' } })
  }
  const result = await project().run({ tasks: { all: { run } } })
  expect([result.tasks[0].outcome.failure, result.outputOf('all')]).toEqual([undefined, ''])
})

test('what a background process prints after its task has ended is in the log', async () => {
  const [p, last] = [project(), gate()]
  const db = 'echo early; (until [ -e go ]; do sleep 0.02; done; echo late) &'
  const running = p.run({ tasks: { db, all: { deps: ['db'], run: last } } })
  await last.started
  p.write('go', '')
  await expect.poll(() => p.read('.tapbake/logs/db.log'), PATIENT).toBe('early\nlate\n')
  last.open()
  await running
})

describe('a server finishes its clean-up', () => {
  const files = {
    server: `trap 'sleep 0.5; echo bye; touch cleaned; exit' TERM INT; touch up; ${LOOP}`,
  }

  test.each(['SIGTERM', 'SIGINT'] as const)('after %s, though the shell above it dies at once', async (signal) => {
    const p = configured({ tasks: { all: 'sleep 600 & sh server; true' } }, files)
    const cli = p.start()
    await cli.waitFor('ready')
    cli.kill(signal)
    expect((await cli.result).stdout).toContain('bye')
    expect([p.exists('cleaned'), processesIn(p.dir)]).toEqual([true, []])
  })

  test('when the run that left it in the background ends', async () => {
    const p = project(files)
    await p.run({ tasks: { all: 'sh server & until [ -e up ]; do sleep 0.02; done' } })
    expect(p.exists('cleaned')).toBe(true)
  })
})

test("a task with a cwd finds that package's programs first", async () => {
  const p = project({ 'node_modules/.bin/tool': 'echo root', 'pkg/node_modules/.bin/tool': 'echo own', 'other/x': '' })
  const tasks = { own: { cwd: 'pkg', run: '. tool' }, other: { cwd: 'other', run: '. tool' } }
  expect(['own', 'other'].map((await p.run({ tasks }, ['own', 'other'])).outputOf)).toEqual(['own\n', 'root\n'])
})

test.each([
  ['before', (offers, claims) => [claims, offers], undefined],
  ['after', (offers, claims) => [offers, claims], undefined],
  ['by nobody', (offers) => [offers], 1],
])('an offered key that is claimed %s', async (_, order, value) => {
  let key: unknown
  const offers = plugin((runner) => (key = runner.offerTaskKey('level', v.number())), 'offers')
  const claims = plugin((runner) => runner.defineTaskKeys({ level: v.string() }), 'claims')
  const { tasks } = await project().run({ plugins: order(offers, claims), tasks: { all: { level: value ?? 'high' } } })
  expect([key.isOurs, key.of(tasks[0].definition)]).toEqual([value !== undefined, value])
})
