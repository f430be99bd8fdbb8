import { BuildError, createRunner, PluginError } from 'tapbake'
import { expect, onTestFinished, test, vi } from 'vitest'
import { plugin, project } from './helpers.ts'

const cause = new Error('boom')
const throwingIn = (hook: string, error: Error = cause) =>
  plugin(({ hooks }) =>
    hooks[hook].tap('some tap', () => {
      throw error
    }),
  )
const tasks = { all: 'true' }

test('hooks are called in the documented order', async () => {
  const called = []
  const spy = plugin(({ hooks }) => {
    for (const [name, hook] of Object.entries(hooks))
      if (name !== 'event') hook.tap('spy', () => void called.push(name))
  })
  await project().run({ plugins: [spy], tasks })
  expect(called.join(' ')).toBe(
    'config defineTasks runStart plan checkTask pickTask taskStart wrapTask executeTask prepareCommand taskEnd runEnd afterRun',
  )
})

test.each(['config', 'defineTasks', 'runStart', 'plan', 'pickTask', 'runEnd', 'event'])(
  'a tap of %s that throws rejects the run, naming plugin and hook',
  async (hook) => {
    const error = await project()
      .run({ plugins: [throwingIn(hook)], tasks })
      .catch((caught) => caught)
    expect(error).toBeInstanceOf(PluginError)
    expect(error).toMatchObject({ message: `Plugin "probe" failed in ${hook}: boom`, cause })
  },
)

test.each(['checkTask', 'taskStart', 'wrapTask', 'executeTask', 'prepareCommand', 'taskEnd'])(
  'a tap of %s that throws fails the task',
  async (hook) => {
    const { failed, exitCode } = await project().run({ plugins: [throwingIn(hook)], tasks })
    expect(failed[0].outcome.failure).toMatchObject({
      message: `Plugin "probe" failed in ${hook} for task "all": boom`,
    })
    expect(exitCode).toBe(1)
  },
)

test('an expected failure keeps its own words', async () => {
  const { failed } = await project().run({
    plugins: [throwingIn('executeTask', new BuildError('no such host'))],
    tasks,
  })
  expect(failed[0].outcome.failure).toMatchObject({ message: 'no such host' })
})

test.each(['runEnd', 'event', 'defineTasks'])(
  'after a throw in %s, later taps of runEnd and event are still called',
  async (hook) => {
    const seen = new Set()
    const later = plugin(({ hooks }) => {
      hooks.runEnd.tap('later', () => seen.add('hook'))
      hooks.event.tap('later', ({ type }) => type === 'runEnd' && seen.add('event'))
    }, 'later')
    await expect(project().run({ plugins: [throwingIn(hook), later], tasks })).rejects.toThrow('boom')
    expect([...seen]).toEqual(['hook', 'event'])
  },
)

test('an async function given to tap is awaited, and tapAsync works', async () => {
  const stamper = plugin(({ hooks }) => {
    hooks.prepareCommand.tap('a', async (command) => ({
      ...command,
      env: { ...command.env, A: await Promise.resolve('1') },
    }))
    hooks.prepareCommand.tapAsync('b', (command, done) => done(null, { ...command, env: { ...command.env, B: '2' } }))
  })
  expect((await project().run({ plugins: [stamper], tasks: { all: 'echo $A$B' } })).outputOf('all')).toBe('12\n')
})

test.each([false, null, 1])('an accidental answer of %s does not pass for a success', async (answer) => {
  const sloppy = plugin(({ hooks }) => hooks.executeTask.tap('sloppy', () => answer))
  const { failed } = await project().run({ plugins: [sloppy], tasks })
  expect(failed[0].outcome.failure.message).toContain(`it returned ${answer}`)
})

test('a plugin finds a later one, and prepares the command of a worker', async () => {
  let found: unknown
  const finder = plugin((runner) => (found = runner.findPlugin('wrapper')))
  const wrapper = plugin(
    ({ hooks }) => hooks.prepareCommand.tap('w', (command) => ({ ...command, argv: ['nice', ...command.argv] })),
    'wrapper',
  )
  const runner = await createRunner({ cwd: project().dir, config: { plugins: [finder, wrapper] } })
  expect(found).toBe(wrapper)
  expect((await runner.prepareCommand({ argv: ['worker'], env: {}, cwd: '/', definition: {} })).argv).toEqual([
    'nice',
    'worker',
  ])
})

test('a plugin that keeps the run waiting is named', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
  onTestFinished(() => vi.useRealTimers())
  const slow = plugin(({ hooks }) =>
    hooks.runStart.tapPromise('slow', () => new Promise(setImmediate).then(() => void vi.advanceTimersByTime(30_000))),
  )
  const { messages } = await project().run({ plugins: [slow], tasks: { all: {} } })
  expect(messages).toEqual([expect.stringContaining('Still waiting for plugin "probe" in runStart')])
})

test("a throw in a tap of another plugin's hook is blamed on the tap's own plugin", async () => {
  const guest = plugin((runner) =>
    runner.findPlugin('signature').hooks.hashInputs.tap('t', () => Promise.reject(cause)),
  )
  const { failed } = await project().run({ plugins: [guest, 'signature'], tasks })
  expect(failed[0].outcome.failure.message).toBe('Plugin "probe" failed in signature.hashInputs for task "all": boom')
})
