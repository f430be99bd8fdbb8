import { execFileSync } from 'node:child_process'
import { packagePath } from 'tapbake'
import { describe, expect, test } from 'vitest'
import { Grammar } from '../../../core/cli/grammar.ts'
import { configured, project } from '../helpers.ts'

const parse = async (line: string) => (await Grammar.of({}, [])).parse(line.split(' '))

test.each([
  ['a 1.10 007 help', { flags: {}, words: ['a', '1.10', '007', 'help'] }],
  ['-j3 -k true', { flags: { jobs: '3', 'keep-going': true }, words: ['true'] }],
  ['--jobs 2 --why false', { flags: { jobs: '2', why: true }, words: ['false'] }],
  ['-cother.json -kj4 -j=5', { flags: { config: 'other.json', jobs: '5', 'keep-going': true }, words: [] }],
  ['-wc x.ts a', { flags: { watch: true, config: 'x.ts' }, words: ['a'] }],
  ['a -- -kj4 --graph --', { flags: {}, words: ['a'], rest: ['-kj4', '--graph', '--'] }],
  ['--graph all', { flags: { graph: '' }, words: ['all'] }],
  ['--graph mermaid all', { flags: { graph: 'mermaid' }, words: ['all'] }],
  ['--profile all', { flags: { profile: '' }, words: ['all'] }],
  ['--profile t.json all', { flags: { profile: 't.json' }, words: ['all'] }],
  ['--no-force -kx --a.b=1', { flags: { 'keep-going': true }, unknown: ['--no-force', '-x', '--a.b'] }],
])('%s', async (line, expected) => {
  expect(await parse(line)).toEqual({ words: [], rest: [], unknown: [], ...expected })
})

test.each([
  ['--forse', 'Did you mean "--force"?'],
  ['-j 0', 'at least 1'],
  ['-j many', 'got "many"'],
  ['-j -k', '-j needs a number'],
  ['--force=no', '--force takes no value'],
  ['--graph=svg', 'dot, mermaid or json'],
  ['--list --watch', 'cannot be used together'],
  ['--watch --forse', 'Did you mean "--force"?'],
  ['--report', 'needs a file name'],
  ['inspect -k', '`tapbake run inspect`'],
  ['init x', '`tapbake run init`'],
])('%s is refused', async (line, message) => {
  expect(await configured({}).cli(line.split(' '))).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining(message),
  })
})

describe("a plugin's flags and commands", () => {
  const withPlugin = (config = {}, more = '') =>
    configured(
      { plugins: ['./mine.mjs'], tasks: { build: 'echo built' }, ...config },
      {
        'mine.mjs': `export default { name: 'mine',
          commandLine: {
            flags: { region: { type: 'string', alias: 'r', multiple: true, describe: 'Where to', complete: () => ['north'] } },
            commands: { ship: { describe: 'Send it off', args: '[NAME...]', complete: () => ['parcel'],
              flags: { force: { type: 'string', describe: 'How hard' } },
              run({ runner, args, print }) { print(JSON.stringify([args, runner.flags])); return 7 } } } },
          apply(runner) { if (runner.flags.region) console.log('to', ...runner.flags.region); ${more} } }`,
      },
    )

  test('reach it, and are in the help', async () => {
    const p = withPlugin()
    expect((await p.cli(['--region', 'a', '-rb', 'build'])).stdout).toBe('to a b\nbuilt\n')
    expect(await p.cli(['ship', 'x', '--force', 'much'])).toMatchObject({
      exitCode: 7,
      stdout: '[["x"],{"force":"much"}]',
    })
    expect((await p.cli(['--help'])).stdout).toMatch(/ship +Send it off[\s\S]*--region +Where to[\s\S]*--watch/)
    expect((await p.cli(['ship', '--help'])).stdout).toMatch(/tapbake ship \[options] \[NAME...][\s\S]*How hard/)
    expect((await p.cli(['--regoin', 'a'])).stderr).toContain('Did you mean "--region"?')
  })

  test.each([
    ['the config', { tasks: { ship: 'echo task' } }, ''],
    ['a plugin', {}, `runner.hooks.defineTasks.tap('t', ({ add }) => add('ship', { run: 'echo task' }))`],
  ])('give way to a task of %s', async (_, config, more) => {
    expect(await withPlugin(config, more).cli(['ship', '-k'])).toMatchObject({ exitCode: 0, stdout: 'task\n' })
  })

  test('are completed by bash, as tasks are', async () => {
    const p = withPlugin()
    p.write('complete.sh', (await p.cli(['completion', 'bash'])).stdout)
    const complete = (words) => {
      const script = `. ./complete.sh; COMP_WORDS=(tapbake ${words}); COMP_CWORD=${words.split(' ').length}; _tapbake_yargs_completions; echo -n "\${COMPREPLY[@]}"`
      const env = { PATH: `${packagePath('bin')}:${process.env.PATH}` }
      return execFileSync('bash', ['-c', script], { cwd: p.dir, env, encoding: 'utf8' })
    }
    const completed = ['bu', '--dr', '--reg', '--region n', 'sh', 'ship p'].map(complete)
    expect(completed).toEqual(['build', '--dry-run', '--region', 'north', 'ship', 'parcel'])
  })

  test.each([
    [{ flags: { jobs: { type: 'string', describe: '' } } }, 'Plugin "a": the flag --jobs already belongs to tapbake'],
    [{ flags: { mine: { type: 'string', describe: '', alias: 'k' } } }, 'the flag -k already belongs'],
    [{ flags: { mine: { type: 'number', describe: '' } } }, 'Plugin "a": commandLine.flags.mine.type: expected'],
  ])('%j is refused', async (commandLine, message) => {
    await expect(Grammar.of({}, [{ name: 'a', commandLine, apply() {} }])).rejects.toThrow(message)
  })
})

test('--help works without a config, and fits 80 columns', async () => {
  const { stdout, stderr } = await project().cli(['--help'])
  expect([stderr, stdout.split('\n').filter((line) => line.length > 80)]).toEqual(['', []])
  expect(stdout).toContain('--report')
})
