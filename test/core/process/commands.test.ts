import { readFileSync, statSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { configured, isAlive, LONG, PATIENT, processesIn, project } from '../helpers.ts'

const runOne = (all, files = {}) => project(files).run({ tasks: { all } })

describe('commands', () => {
  test('stdout and stderr keep their order, /dev/stderr works, and the log has it all', async () => {
    const logged = 'until grep -qs two .tapbake/logs/all.log; do sleep 0.02; done'
    const result = await runOne(`echo one; echo two >/dev/stderr; ${logged}; echo three >&2; printf é`)
    expect(result.outputOf('all')).toBe('one\ntwo\nthree\né')
    expect(readFileSync(result.tasks[0].outcome.logFile, 'utf8')).toBe(result.outputOf('all'))
  })

  test('output also arrives where no FIFO can be made', async () => {
    const { stdout } = await configured({ tasks: { all: 'echo one' } }).cli([], { env: { TMPDIR: '/nonexistent' } })
    expect(stdout).toBe('one\n')
  })

  test('a task that empties the temporary folder loses no output, nor does the next', async () => {
    const tasks = {
      first: 'echo one',
      clean: { deps: ['first'], run: 'rm -r tmp/*; sleep 0.1; echo two' },
      all: { deps: ['clean'], run: 'echo three' },
    }
    const p = configured({ tasks }, { 'tmp/file': '' })
    expect(await p.cli([], { env: { TMPDIR: p.path('tmp') } })).toMatchObject({
      stdout: 'one\ntwo\nthree\n',
      stderr: '',
    })
  })

  test('a task has its env and cwd, and neither leaks into the next', async () => {
    const p = project({ 'sub/file': '' })
    const tasks = { a: 'echo "[$X]"', b: { run: 'echo "[$X]"; ls', env: { X: 'a b' }, cwd: 'sub' }, c: 'echo "[$X]"' }
    const result = await p.run({ tasks }, ['a', 'b', 'c'], { jobs: 1 })
    expect(['a', 'b', 'c'].map(result.outputOf)).toEqual(['[]\n', '[a b]\nfile\n', '[]\n'])
  })

  test.each([
    ['exit 3', { kind: 'exit', exitCode: 3, command: 'exit 3' }],
    [{ run: ({ exec }) => exec(['sh', '-c', 'kill -USR1 $$']) }, { kind: 'signal', signal: 'SIGUSR1' }],
    ['kill -KILL 0', { kind: 'signal', signal: 'SIGKILL' }],
    [{ run: 'true', cwd: 'absent' }, { message: expect.stringMatching(/absent does not exist/) }],
    [{ run: ({ exec }) => exec(['no-such-program']) }, { message: 'the program "no-such-program" was not found' }],
    [{ run: 'echo \0' }, { message: expect.stringContaining('cannot start') }],
    [{ run: `: ${'x'.repeat(200_000)}` }, { message: expect.stringContaining('too long') }],
  ])('failure %# is reported as data', async (task, failure) => {
    expect((await runOne(task)).failed[0].outcome.failure).toMatchObject(failure)
  })

  test('a shell line sees just what a shell started by itself sees', async () => {
    const line = `env | sort; pwd; echo "$0 $#"; grep -E '^Sig(Ign|Blk)' /proc/self/status; cat`
    const env = { ODD: `it's "$HOME" \\ é\n\`x\``, IFS: ':', 'not-a-name': 'x' }
    const direct = { env, run: ({ exec }) => exec(['env', '/bin/sh', '-c', line]) }
    const tasks = { before: { run: 'cd /; export LEAK=1', env: { OTHER: '1' } }, line: { env, run: line }, direct }
    const { outputOf } = await project().run({ tasks }, ['before', 'line', 'direct'], { jobs: 1 })
    const comparable = (name) => outputOf(name).replace(/^(OLDPWD|_)=.*\n/gm, '')
    expect(comparable('line')).toContain(env.ODD.split('\n')[0])
    expect(comparable('line')).toBe(comparable('direct'))
  })

  test("`kill 0` reaches the task's own processes alone", async () => {
    const tasks = {
      serve: 'sleep 600 >/dev/null 2>&1 & echo $! > pid',
      tidy: { deps: ['serve'], run: "trap 'exit 0' TERM; kill 0; sleep 600" },
      all: { deps: ['tidy'], run: 'grep -q ") [RSD] " /proc/$(cat pid)/stat' },
    }
    expect((await project().run({ tasks })).counts.succeeded).toBe(3)
  })

  test('functions that run at once each get their own console output', async () => {
    const talk = (word) => async () => {
      console.log(word, 1)
      await new Promise(setImmediate)
      console.error(word, 2)
    }
    const result = await project().run({ tasks: { a: { run: talk('a') }, b: { run: talk('b') } } }, ['a', 'b'], {
      jobs: 2,
    })
    expect(['a', 'b'].map(result.outputOf)).toEqual(['a 1\na 2\n', 'b 1\nb 2\n'])
  })

  test('names that are awkward in a path get logs of their own', async () => {
    const names = [
      '../up',
      'a/b',
      'a%2Fb',
      "it's é",
      'x'.repeat(300),
      `${'x'.repeat(300)}y`,
      '__proto__',
      'constructor',
    ]
    const p = project()
    const { tasks } = await p.run(
      { tasks: Object.fromEntries(names.map((name) => [name, { run: ({ write }) => write(name) }])) },
      names,
    )
    expect(tasks.map(({ outcome }) => readFileSync(outcome.logFile, 'utf8'))).toEqual(names)
    for (const { outcome } of tasks) expect(outcome.logFile).toMatch(new RegExp(`^${p.path('.tapbake/logs')}/[^/]+$`))
  })

  test('a background process serves later tasks, and ends with the run', async () => {
    const p = project()
    const tasks = { serve: 'sleep 600 & echo $! > pid', all: { deps: ['serve'], run: 'kill -0 $(cat pid)' } }
    expect((await p.run({ tasks })).exitCode).toBe(0)
    await expect.poll(() => isAlive(p.read('pid')), PATIENT).toBe(false)
  })

  test('a task that prints hundreds of megabytes, or 1 GB in the long mode, keeps memory flat', async () => {
    const bytes = LONG ? 2 ** 30 : 2 ** 28
    const p = project({
      'tapbake.config.mjs': `export default { plugins: ['reporter'], tasks: {
        loud: 'yes ${'x'.repeat(63)} | head -c ${bytes}',
        all: { deps: ['loud'], run: () => console.log('peak', process.resourceUsage().maxRSS) } } }`,
    })
    const { stdout, exitCode } = await p.cli()
    expect(exitCode).toBe(0)
    expect(statSync(p.path('.tapbake/logs/loud.log')).size).toBe(bytes)
    expect(Number(/peak (\d+)/.exec(stdout)[1])).toBeLessThan(240 * 1024)
    expect(stdout.length).toBeLessThan(2 ** 20)
  })
})

describe('signals', () => {
  const LOOP = 'echo $$ > pid; echo ready; while :; do sleep 0.05; done'

  test.each([
    ['INT', 130],
    ['TERM', 143],
  ])('SIG%s reaches the task, which is waited for', async (name, exitCode) => {
    const p = configured({
      tasks: {
        first: `trap 'sleep 0.2; touch cleaned; exit 0' ${name}; ${LOOP}`,
        all: { deps: ['first'], run: 'touch ran' },
      },
    })
    const cli = p.start()
    await cli.waitFor('ready')
    cli.kill(`SIG${name}`)
    expect((await cli.result).exitCode).toBe(exitCode)
    expect([p.exists('cleaned'), p.exists('ran')]).toEqual([true, false])
  })

  test('a second Ctrl-C kills', async () => {
    const p = configured({ tasks: { all: `trap 'sleep 0.1; echo ignored' INT; ${LOOP}` } })
    const cli = p.start()
    await cli.waitFor('ready')
    cli.kill('SIGINT')
    await cli.waitFor('ignored')
    cli.kill('SIGINT')
    expect((await cli.result).exitCode).toBe(130)
    expect(isAlive(p.read('pid'))).toBe(false)
  })

  test('after SIGKILL no task is left, not even in a group or session of its own', async () => {
    const p = configured({
      tasks: { all: `setsid sleep 600 & echo $! > a; timeout 600 sleep 600 & echo $! > b; ${LOOP}` },
    })
    const cli = p.start()
    await cli.waitFor('ready')
    cli.kill('SIGKILL')
    await expect.poll(() => ['a', 'b', 'pid'].filter((file) => isAlive(p.read(file))), PATIENT).toEqual([])
  })

  test.each(['SIGKILL', 'SIGTERM'] as const)(
    '%s also reaches processes that are just leaving the group',
    async (signal) => {
      const run = 'for i in $(seq 400); do setsid sleep 200 & [ $i != 20 ] || echo ready; done; wait'
      const p = configured({ tasks: { all: run } })
      const cli = p.start()
      await cli.waitFor('ready')
      cli.kill(signal)
      await expect.poll(() => processesIn(p.dir), PATIENT).toEqual([])
    },
  )

  test('if the spawner is killed, its task fails and the next one gets a new spawner', async () => {
    const tasks = { first: { run: ({ exec }) => exec(['sh', '-c', 'kill -KILL $PPID']) }, second: 'echo fine' }
    const result = await project().run({ tasks }, ['first', 'second'], { jobs: 1, keepGoing: true })
    expect(result.failed[0].outcome.failure.message).toContain('the process that starts commands ended')
    expect(result.outputOf('second')).toBe('fine\n')
  })

  test('Ctrl-C ends a run whose plugin hangs', async () => {
    const p = project({
      'tapbake.config.mjs': `export default { tasks: { all: 'true' }, plugins: [{ name: 'stuck', apply: ({ hooks }) =>
        hooks.plan.tapPromise('stuck', () => new Promise(() => { setInterval(() => {}, 1000); console.log('stuck') })) }] }`,
    })
    const cli = p.start()
    await cli.waitFor('stuck')
    cli.kill('SIGINT')
    expect((await cli.result).exitCode).toBe(130)
  })
})
