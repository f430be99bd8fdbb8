import { gate } from 'tapbake/testing'
import { describe, expect, test } from 'vitest'
import { configured, project } from '../helpers.ts'

describe('words after --', () => {
  const SHOW = `printf '<%s>'`
  const outputOf = async (run, args) => (await project().run({ tasks: { all: run } }, [], { args })).outputOf('all')

  test('reach the target as they are, and not its dependencies', async () => {
    const words = ['--grep', 'a b', "it's", '$(touch x)', '; false', '*', '', 'A=1', '~', 'new\nline']
    const p = configured({ tasks: { dep: 'printf dep', test: { deps: ['dep'], run: SHOW } } })
    expect((await p.cli(['test', '--', ...words])).stdout).toBe(`dep${words.map((word) => `<${word}>`).join('')}`)
  })

  test('go where "$@" stands, and to a function that asks for them', async () => {
    expect(await outputOf(`${SHOW} "$@" end;`, ['a b'])).toBe('<a b><end>')
    expect(await outputOf({ args: true, run: ({ args, write }) => write(args.join()) }, ['a', 'b'])).toBe('a,b')
  })

  test.each(['true;', 'true &', 'true # note', 'cat <<E\nx\nE', 'for i in 1; do :; done', ''])(
    'are not run or lost after %j',
    async (line) => {
      await expect(outputOf(line, ['false'])).rejects.toThrow('Write "$@" where they belong')
    },
  )

  test.each([{}, { run() {} }, { run: 'true', args: false }])('are refused by %j', async (task) => {
    await expect(outputOf(task, ['x'])).rejects.toThrow('"all" takes no arguments')
  })

  test.each([
    ['a shell line', 'true'],
    ['a function', () => {}],
  ])('count in the hash of %s', async (_, run) => {
    const p = project({ in: '' })
    const config = { plugins: ['signature'], tasks: { all: { run, args: true, inputs: ['in'] } } }
    const states = []
    for (const args of [['a'], ['a'], ['b'], []]) states.push((await p.run(config, [], { args })).statusOf('all'))
    expect(states).toEqual(['succeeded', 'fresh', 'succeeded', 'succeeded'])
  })

  test.each([
    ['a -- b', 'a\nb\n'],
    ['-- -odd', 'odd\n'],
    ['a -- late', 'a\nlate\n'],
    ['a -- b c', 'a b c\n'],
    ['a -- b*', 'a b*\n'],
    ['takes -- b', 'takes b\n'],
    ['-- c', 'all c\n'],
  ])('%s', async (line, output) => {
    const tasks = {
      a: 'echo a',
      b: 'echo b',
      '-odd': 'echo odd',
      all: 'echo all',
      takes: { run: 'echo takes', args: true },
    }
    const late = `export default { name: 'late', apply: ({ hooks }) => hooks.defineTasks.tap('l', ({ add }) => add('late', { run: 'echo late' })) }`
    const p = configured({ jobs: 1, plugins: ['./late.mjs'], tasks }, { 'late.mjs': late })
    expect(await p.cli(line.split(' '))).toMatchObject({ stdout: output, stderr: '' })
  })
})

test('a pattern stands for the tasks that it matches, as a target or a dependency', async () => {
  const tasks = { 'build:a': {}, 'build:b': {}, 'build.c': {}, 'build:all': { deps: ['build:*'] }, 'x*': {}, xy: {} }
  const ran = async (target) => (await project().run({ tasks }, [target])).ran
  expect(await ran('build:all')).toEqual(['build:a', 'build:b', 'build:all'])
  expect(await ran('*.c')).toEqual(['build.c'])
  expect(await ran('x*')).toEqual(['x*'])
  await expect(ran('test:*')).rejects.toThrow('no task matches "test:*"')
})

describe('serial', () => {
  test("a target's dependencies run side by side, and wait for the target before", async () => {
    const [first, left, right] = [gate(), gate(), gate()]
    const tasks = {
      first: { run: first },
      left: { run: left },
      right: { run: right },
      second: { deps: ['left', 'right', 'first'] },
    }
    const running = project().run({ tasks }, ['first', 'second'], { serial: true, jobs: 4 })
    await first.started
    expect([left.isStarted, right.isStarted]).toEqual([false, false])
    first.open()
    await Promise.all([left.started, right.started])
    left.open()
    right.open()
    expect((await running).ran).toEqual(['first', 'left', 'right', 'second'])
  })

  test.each([
    [false, 'skipped'],
    [true, 'succeeded'],
  ])('after a failure with keepGoing: %s', async (keepGoing, status) => {
    const tasks = { a: { run: () => Promise.reject(new Error('no')) }, b: {}, c: { deps: ['a'] } }
    const { statusOf } = await project().run({ tasks }, ['a', 'b', 'c'], { serial: true, keepGoing })
    expect(['b', 'c'].map(statusOf)).toEqual([status, 'skipped'])
  })
})
