import { expect, test } from 'vitest'
import { plugin, project } from '../helpers.ts'

const saying = (name, text = name) => plugin((runner) => runner.info(text), name)
const base = { name: 'base', plugins: [saying('a'), saying('b'), saying('c')], tasks: { all: 'echo base' } }

test("the user's entry replaces a preset's plugin in its place, or turns it off", async () => {
  const result = await project().run({
    presets: [base],
    plugins: [saying('d'), saying('a', 'mine'), ['b', false], false],
  })
  expect(result.messages).toEqual(['mine', 'c', 'd'])
})

test('presets compose, and later tasks win', async () => {
  const team = { name: 'team', presets: [base], tasks: { all: 'echo team' }, apply: (runner) => runner.info('team') }
  const result = await project().run({ presets: [team] })
  expect([result.messages, result.outputOf('all')]).toEqual([['a', 'b', 'c', 'team'], 'team\n'])
})

test('naming a preset again keeps what was changed since', async () => {
  const team = {
    name: 'team',
    presets: ['standard'],
    plugins: [
      ['signature', false],
      ['reporter', false],
    ],
  }
  await expect(project().run({ presets: [team, 'standard'], tasks: { all: { inputs: [] } } })).rejects.toThrow(
    'needs the "signature" plugin',
  )
})

test('paths are relative to the file that names them, and packages come from the project', async () => {
  const p = project({
    'team/preset.ts': `export default (options: object) => ({ name: 'team', plugins: [['./say.ts', options]] })`,
    'team/say.ts': `export default ({ text }: { text: string }) => ({ name: 'say', apply: (r: any) => r.info(text) })`,
    'node_modules/extra/package.json': { name: 'extra', type: 'module', exports: { import: './main.js' } },
    'node_modules/extra/main.js': `export default { name: 'extra', apply: (r) => r.info('extra') }`,
  })
  const result = await p.run({
    presets: [['./team/preset.ts', { text: 'hi' }]],
    plugins: ['extra'],
    tasks: { all: {} },
  })
  expect(result.messages).toEqual(['hi', 'extra'])
})

test('a config tap can add tasks and plugins', async () => {
  const adding = plugin(({ hooks }) =>
    hooks.config.tap('add', (config) => ({
      ...config,
      plugins: [...config.plugins, saying('late')],
      tasks: { all: { run: 'echo added' } },
    })),
  )
  const result = await project().run({ plugins: [adding] })
  expect([result.messages, result.outputOf('all')]).toEqual([['late'], 'added\n'])
})

test('a loop of presets and a misspelt switch are refused', async () => {
  const p = project({ 'loop.json': { name: 'loop', presets: ['./loop.json'] } })
  await expect(p.run({ presets: ['./loop.json'] })).rejects.toThrow('loop -> loop')
  await expect(p.run({ presets: ['standard'], plugins: [['reportr', false]] })).rejects.toThrow(
    'Did you mean "reporter"?',
  )
})
