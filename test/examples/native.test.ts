import { execFileSync } from 'node:child_process'
import { cpSync } from 'node:fs'
import { basename } from 'node:path'
import { packagePath } from 'tapbake'
import { expect, test } from 'vitest'
import { project } from '../core/helpers.ts'

function copyOf(example: string) {
  const p = project()
  const built = ['out', 'vendor', 'tmp', 'cache', '.tapbake', 'node_modules']
  cpSync(packagePath('examples', example), p.dir, {
    recursive: true,
    filter: (path) => !built.includes(basename(path)),
  })
  async function build(...args: string[]) {
    const { stdout, stderr, exitCode } = await p.cli(['--json', ...args])
    expect(exitCode, stdout + stderr).toBe(0)
    const events = stdout
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line))
    const ended = (status) =>
      events
        .filter((event) => event.type === 'taskEnd' && event.status === status)
        .map(({ task }) => task)
        .sort()
    return { ran: ended('succeeded'), restored: ended('restored') }
  }
  return { ...p, build }
}

test('the C project builds, then does nothing, then redoes only what an edit affects', async () => {
  const p = copyOf('c-project')
  expect((await p.build()).ran).toHaveLength(10)
  expect(execFileSync(p.path('out/words'), ['hello world'], { encoding: 'utf8' })).toBe('Hello World (2 words)\n')
  expect(execFileSync('tar', ['-tf', p.path('out/words.tar.gz')], { encoding: 'utf8' })).toContain('libwords.a')
  expect((await p.build()).ran).toEqual([])
  p.write('app/main.c', p.read('app/main.c').replace('words)', 'words in all)'))
  expect((await p.build()).ran).toEqual(['all', 'archive', 'compile:app/main', 'link:app'])
  p.write('include/words.h', `${p.read('include/words.h')}/* A comment. */\n`)
  const { ran } = await p.build()
  expect(ran.filter((name) => name.startsWith('compile:'))).toHaveLength(4)
  expect(ran.filter((name) => !name.startsWith('compile:'))).toEqual(['all', 'archive'])
})

test('the team preset brings a URL scheme, a policy and a reporter', async () => {
  const p = copyOf('plugins')
  const { stdout, stderr } = await p.cli()
  expect(stdout + stderr).toBe('TAP version 14\nok 1 - check:shelf\nok 2 - motto\nok 3 - poster\nok 4 - all\n1..4\n')
  expect(p.read('out/poster.txt')).toBe('MEASURE TWICE, CUT ONCE.\n')
  expect((await p.cli()).stdout).toMatch(/poster # SKIP fresh/)
})

test('each step of the adoption guide works, and adds what it promises', async () => {
  const p = copyOf('adoption')
  const step = async (config: string, target = 'test') => p.build('-c', config, target)
  execFileSync('npm', ['test'], { cwd: p.dir })

  expect((await step('1-tasks.ts')).ran).toEqual(['build', 'test'])

  await step('2-signatures.ts')
  expect((await step('2-signatures.ts')).ran).toEqual([])

  await step('3-fetching.ts')
  expect(p.read('out/index.html')).toContain('sans-serif')

  p.write('pages/help.txt', 'Press it twice.')
  await step('4-cache.ts')
  p.remove('out')
  expect((await step('4-cache.ts')).restored).toEqual(['build'])

  const shipped = () =>
    execFileSync('tar', ['-xOf', p.path('yocto/out/firmware.tar'), './help.html'], { encoding: 'utf8' })
  await step('5-recipes.ts', 'release')
  expect(shipped()).toContain('twice')
  p.write('pages/help.txt', 'Press it once.')
  await step('5-recipes.ts', 'release')
  expect(shipped()).toContain('once')
})

test("this repository's own config is valid, and all covers build, lint and tests", async () => {
  const { stdout } = await project().cli(['-c', packagePath('tapbake.config.ts'), '--graph', 'json', 'all'])
  expect(JSON.parse(stdout).tasks.map(({ name }) => name)).toEqual(
    expect.arrayContaining(['bundle', 'lint', 'typecheck', 'test']),
  )
})
