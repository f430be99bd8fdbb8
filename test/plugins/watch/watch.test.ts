import { symlinkSync } from 'node:fs'
import { expect, test } from 'vitest'
import { configured, isAlive, PATIENT, project, watch } from '../../core/helpers.ts'

test('reruns only what changed, also for a file in a new folder', async () => {
  const task = (name) => ({
    run: `echo ${name} >> ran; ls -R ${name} > ${name}.out`,
    inputs: [`${name}/**/*.txt`],
    outputs: [`${name}.out`],
  })
  const p = configured(
    { presets: ['standard'], jobs: 1, tasks: { a: task('a'), b: task('b'), all: { deps: ['a', 'b'] } } },
    { 'a/1.txt': '', 'b/1.txt': '' },
  )
  const cli = watch(p)
  await cli.idle(1)
  p.write('b/new/deep/2.txt', '')
  await cli.idle(2)
  p.remove('a/1.txt')
  await cli.idle(3)
  expect(p.read('ran')).toBe('a\nb\nb\na\n')
  cli.kill('SIGINT')
  expect((await cli.result).exitCode).toBe(130)
})

test('waits for the old process to end before it starts the new one, and leaves none behind', async () => {
  const serve = `trap 'sleep 0.3; echo stop >> order; exit' TERM; echo $$ > pid; echo start >> order; echo "serving $(cat in)"; while :; do sleep 0.05; done`
  const p = configured({ plugins: ['signature'], tasks: { all: { run: serve, inputs: ['in'] } } }, { in: 'one' })
  const cli = watch(p)
  await cli.waitFor('serving one')
  p.write('in', 'two')
  await cli.waitFor('serving two')
  expect(p.read('order')).toBe('start\nstop\nstart\n')
  cli.kill('SIGKILL')
  await expect.poll(() => isAlive(p.read('pid')), PATIENT).toBe(false)
})

test('reloads the config and what it imports, and outlives a broken one', async () => {
  const p = project({
    'tapbake.config.ts': `import word from './word.mjs'\nexport default { tasks: { all: 'echo said ' + word } }`,
    'word.mjs': `export default 'one'`,
  })
  const cli = watch(p)
  await cli.idle(1)
  p.write('word.mjs', 'export default {')
  await cli.waitFor('tapbake: tapbake.config.ts')
  p.write('word.mjs', `export default 'two'`)
  await cli.waitFor('said two')
  cli.kill('SIGINT')
  expect((await cli.result).stdout).toBe('said one\nsaid two\n')
})

const withPlugin = (body: string, files = {}) =>
  configured(
    { plugins: ['./words.mjs'] },
    {
      'words.mjs': `import fs from 'node:fs'
        export default { name: 'words', apply: (runner) => runner.hooks.defineTasks.tap('words', ({ add, targets }) => {
          const word = fs.readFileSync('word', 'utf8')
          ${body}
          add('say', { run: 'date +%N > lists/made/by-task; echo said ' + word })
          targets.push('say')
        }) }`,
      'lists/made/by-task': '',
      ...files,
    },
  )

test('watches what a plugin adds, through a link too, but not what it ignores', async () => {
  const p = withPlugin(
    `runner.findPlugin('watch').add({ files: ['word', 'not/yet (1)'], globs: ['lists/**'], ignore: ['lists/made'] })`,
    { 'far/word': 'one' },
  )
  symlinkSync('far/word', p.path('word'))
  const cli = watch(p)
  for (const [index, file] of ['far/word', 'not/yet (1)', 'lists/new'].entries()) {
    await cli.idle(index + 1)
    p.write(file, 'two')
  }
  await cli.idle(4)
  cli.kill('SIGINT')
  const { stdout, stderr } = await cli.result
  expect(stdout).toBe('said one\nsaid two\nsaid two\nsaid two\n')
  expect(stderr.match(/(?<=Changed: ).*/g)).toEqual(['far/word', 'not/yet (1)', 'lists/new'])
})

test('an edit between the reading of a file and its adding is not missed', async () => {
  const p = withPlugin(`fs.writeFileSync('word', 'two'); runner.findPlugin('watch').add({ files: ['word'] })`, {
    word: 'one',
  })
  await watch(p).waitFor('said two')
})

test('listed in a config, the plugin is still found only under --watch', async () => {
  let found = 'unasked'
  const probe = {
    name: 'probe',
    apply(runner) {
      found = runner.findPlugin('watch')
    },
  }
  await project().run({ plugins: ['watch', probe], tasks: { all: {} } })
  expect(found).toBeUndefined()
})

test('watches what a depfile names, and what a pattern brings back after a !', async () => {
  const run = 'cat a.h src/gen/keep >> ran; echo "a.o: a.h" > a.d'
  const all = { run, inputs: ['src', '!src/gen', 'src/gen/keep'], depfile: 'a.d' }
  const p = configured({ presets: ['standard'], tasks: { all } }, { 'a.h': 'a', 'src/gen/keep': '1' })
  const cli = watch(p)
  await cli.idle(1)
  p.write('a.h', 'b')
  await cli.idle(2)
  p.write('src/gen/keep', '2')
  await cli.idle(3)
  expect(p.read('ran')).toBe('a1b1b2')
})

test('a restart lets a server clean up, and does not speak of signals', async () => {
  const server = `trap 'sleep 0.3; echo cleaned >> log; exit' TERM; echo started >> log; while :; do sleep 0.05; done`
  const all = { run: 'sh server.sh; true', inputs: ['in'] }
  const p = configured({ presets: ['standard'], tasks: { all } }, { 'server.sh': server, in: '1', log: '' })
  const cli = watch(p)
  await expect.poll(() => p.read('log'), PATIENT).toBe('started\n')
  p.write('in', '2')
  await expect.poll(() => p.read('log'), PATIENT).toBe('started\ncleaned\nstarted\n')
  cli.kill('SIGINT')
  expect((await cli.result).stderr.match(/Got SIG\w+|Interrupted/g)).toEqual(['Got SIGINT', 'Interrupted'])
})
