import { compareValues, signature } from 'tapbake/plugins/signature'
import { expect, test } from 'vitest'
import { project } from '../host.ts'

const lines = (causes, indent = '') =>
  causes.flatMap(({ text, causes = [] }) => [indent + text, ...lines(causes, `${indent}  `)])
const why = async (p, tasks, target, more = []) =>
  lines((await p.run({ plugins: [signature(), ...more], tasks }, [target], { why: true })).explanations[0].causes)

const graph = (cc) => ({
  lib: { run: 'cat lib.c > lib.o', inputs: ['lib.c'], outputs: ['lib.o'], env: { CC: cc } },
  app: { deps: ['lib'], run: 'cat lib.o > app', outputs: ['app'] },
  check: { deps: ['app', 'lib'], run: 'true', inputs: [] },
})

async function built() {
  const p = project({ 'lib.c': '1' })
  await p.run({ plugins: [signature()], tasks: graph('gcc') }, ['check'])
  return p
}

test('--why goes down to the file and the variable', async () => {
  const p = await built()
  p.write('lib.c', '2')
  expect(await why(p, graph('clang'), 'check')).toEqual([
    'dependency "app" changed',
    '  dependency "lib" changed',
    '    variable CC changed from "gcc" to "clang"',
    '    input lib.c changed',
    'dependency "lib" changed',
    '  see above',
  ])
})

test('--why goes on below a task that runs every time', async () => {
  const p = await built()
  p.write('lib.c', '2')
  expect(await why(p, { ...graph('gcc'), serve: { deps: ['lib'], run: 'true' } }, 'serve')).toEqual([
    'it declares no inputs or outputs, so it runs every time',
    'dependency "lib" is not up to date',
    '  input lib.c changed',
  ])
})

test('a plugin whose tap fails is named', async () => {
  const fail = () => Promise.reject(new Error('broken'))
  const faulty = { name: 'faulty', apply: (runner) => runner.findPlugin('signature').hooks.hashInputs.tap('x', fail) }
  const { failed } = await project().run({ plugins: [signature(), faulty], tasks: { a: 'true' } }, ['a'])
  expect(failed[0].outcome.failure.message).toMatch(/"faulty" failed in signature.hashInputs for task "a": broken/)
})

test('--why names an output', async () => {
  const p = await built()
  p.remove('app')
  expect(await why(p, graph('gcc'), 'app')).toEqual(['output app is missing'])
})

test('--why finds the root after the dependency was built alone', async () => {
  const p = await built()
  p.write('lib.c', '2')
  await p.run({ plugins: [signature()], tasks: graph('gcc') }, ['app'])
  expect((await why(p, graph('gcc'), 'check')).slice(0, 2)).toEqual([
    'dependency "app" changed',
    '  it has run since, because of "lib": input lib.c changed',
  ])
})

test('a long value is shown where it differs', () => {
  const long = 'x'.repeat(1000)
  const [{ text }] = compareValues([['V', `${long}old${long}`]], [['V', `${long}new${long}`]])
  expect(text).toMatch(/^V changed from \.\.\."x+oldx+"\.\.\. to \.\.\."x+newx+"\.\.\.$/)
  expect(text.length).toBeLessThan(500)
})

test('the hash does not depend on where the project is', async () => {
  const hashIn = async (content) => {
    const p = project({ in: content })
    const plugin = signature()
    let hash: string
    const run = async ({ task }) => {
      hash = await plugin.hashOf(task)
    }
    const tasks = {
      a: { run: `cat ${p.dir}/in`, inputs: [p.path('in')], env: { HERE: p.dir } },
      b: { deps: ['a'], run },
    }
    await p.run({ plugins: [plugin], tasks }, ['b'])
    return hash
  }
  expect(await hashIn('1')).toBe(await hashIn('1'))
  expect(await hashIn('1')).not.toBe(await hashIn('2'))
})

test('a plugin adds a named value to the hash', async () => {
  const p = project()
  const toolchain = (version) => ({
    name: 'toolchain',
    apply: (runner) =>
      runner.findPlugin('signature').hooks.hashInputs.tap('toolchain', (inputs) => {
        inputs.values.set('the compiler', version)
        return inputs
      }),
  })
  const tasks = { a: { run: 'true', inputs: [] } }
  await p.run({ plugins: [signature(), toolchain('12')], tasks }, ['a'])
  expect(await why(p, tasks, 'a', [toolchain('13')])).toEqual(['the compiler changed from "12" to "13"'])
})

test('a plugin supplies a task, and native dependents follow its hash', async () => {
  const p = project()
  const supplier = (hash) => ({
    name: 'supplier',
    apply: (runner) =>
      runner.findPlugin('signature').hooks.supply.tap('supplier', ({ task }) =>
        task.name === 'theirs'
          ? {
              hash: () => hash,
              check: () => ({ status: 'fresh' }),
              explain: () => compareValues([['V', '1']], [['V', hash]]),
            }
          : undefined,
      ),
  })
  const tasks = { theirs: { run: 'false' }, a: { deps: ['theirs'], run: 'true', inputs: [] } }
  const ran = async (hash) => (await p.run({ plugins: [signature(), supplier(hash)], tasks }, ['a'])).ran
  expect(await ran('1')).toEqual(['a'])
  expect(await ran('1')).toEqual([])
  expect(await why(p, tasks, 'a', [supplier('2')])).toEqual([
    'dependency "theirs" changed',
    '  V changed from "1" to "2"',
  ])
  expect(await ran('2')).toEqual(['a'])
})

test('a task that a later taskEnd tap fails keeps no stamp', async () => {
  const p = project()
  const tasks = { a: { run: 'true', inputs: [] } }
  const veto = {
    name: 'veto',
    apply: ({ hooks }) =>
      hooks.taskEnd.tap('veto', () => {
        throw new Error('no')
      }),
  }
  expect((await p.run({ plugins: [signature(), veto], tasks }, ['a'])).status).toBe('failed')
  expect((await p.run({ plugins: [signature()], tasks }, ['a'])).ran).toEqual(['a'])
})
