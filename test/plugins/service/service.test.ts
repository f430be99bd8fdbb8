import { execFileSync } from 'node:child_process'
import { createServer } from 'node:net'
import { packagePath } from 'tapbake'
import { gate } from 'tapbake/testing'
import { describe, expect, onTestFinished, test } from 'vitest'
import { configured, isAlive, PATIENT, plugin, project, watch } from '../../core/helpers.ts'
import { freePort } from './free-port.ts'

const config = (tasks, rest = {}) => ({ presets: ['standard'], plugins: [['reporter', false]], tasks, ...rest })
const shown = (tasks) => ({ presets: ['standard'], tasks })
/** Adds its process id to NAME.pids. */
const server = (name, more = {}) => ({
  run: `echo $$ >> ${name}.pids; echo ${name} is up; exec sleep 1000`,
  service: { ready: { line: 'is up' } },
  ...more,
})
const pids = (p, name) => (p.exists(`${name}.pids`) ? p.read(`${name}.pids`).trim().split('\n').map(Number) : [])
const alive = (p, name) => pids(p, name).map(isAlive)
const failureOf = (result, name) => result.tasks.find((task) => task.name === name).outcome.failure

function start(p, args) {
  const cli = p.start(args)
  onTestFinished(async () => {
    cli.kill('SIGKILL')
    await cli.result
  })
  return cli
}

describe('a service that tasks need', () => {
  test('takes no job, and stops after its last user and before the services that it uses', async () => {
    const p = project()
    const seen = {}
    const look = (name, deps) => ({
      deps,
      run: () => Object.assign(seen, { [name]: [...alive(p, 'db'), ...alive(p, 'api')] }),
    })
    const stops = (name) =>
      `trap 'echo ${name} >> stopped; exit' TERM; echo $$ > ${name}.pids; echo is up; sleep 1000 & wait`
    const tasks = {
      db: server('db', { run: stops('db') }),
      api: server('api', { run: stops('api'), deps: ['db'] }),
      servers: { deps: ['api'] },
      a: look('a', ['servers']),
      b: look('b', ['a', 'api']),
      later: look('later', ['b']),
    }
    expect((await p.run(config(tasks, { jobs: 1 }), ['later'])).status).toBe('succeeded')
    expect(seen).toEqual({ a: [true, true], b: [true, true], later: [false, false] })
    expect(p.read('stopped')).toBe('api\ndb\n')
  })

  test.each(['port', 'url'])('is ready when its %s answers, and must not be mistaken for another', async (kind) => {
    const port = await freePort()
    const ready = kind === 'port' ? { port } : { url: `http://127.0.0.1:${port}/` }
    // The first answers are errors, as from a server that is still loading.
    const code = `let n = 0; require('http').createServer((_, r) => r.writeHead(++n < 3 ? 503 : 200).end()).listen(${port}, '127.0.0.1')`
    const statuses = []
    const use = async () => statuses.push((await fetch(`http://127.0.0.1:${port}`)).status)
    const tasks = config({ api: { run: 'node api.cjs', service: { ready } }, e2e: { deps: ['api'], run: use } })
    const p = project({ 'api.cjs': code })
    await p.run(tasks, ['e2e'])
    expect(statuses).toEqual([kind === 'port' ? 503 : 200])

    const squatter = createServer((socket) => socket.on('error', () => {}).end('HTTP/1.1 200 OK\r\n\r\n'))
    onTestFinished(() => void squatter.close())
    await new Promise((done) => squatter.listen(port, '127.0.0.1', done))
    expect(failureOf(await p.run(tasks, ['e2e']), 'api').message).toContain('something else already answers')
  })

  test('gets its envFiles, and an input that stays open, as watchers need', async () => {
    const p = project({ 'a.js': 'first()', '.env': 'OUT=out.js' })
    const run = `${packagePath('node_modules/.bin/esbuild')} a.js --outfile=$OUT --watch`
    const edit = async () => {
      p.write('a.js', 'second()')
      await expect.poll(() => p.read('out.js'), PATIENT).toContain('second')
    }
    const tasks = {
      bundler: { run, envFiles: ['.env'], service: { ready: { line: 'build finished' } } },
      edit: { deps: ['bundler'], run: edit },
    }
    expect((await p.run(config(tasks), ['edit'])).status).toBe('succeeded')
  })

  test('fails if it ends or times out before it is ready', async () => {
    const p = project()
    const service = { ready: { line: /^up \d+$/ } }
    const tasks = {
      crash: { run: 'echo up x; exit 4', service },
      quit: { run: 'true', service },
      slow: { run: 'exec sleep 1000', service, timeout: '100ms' },
      e2e: { deps: ['crash', 'quit', 'slow'], run: 'true' },
    }
    const result = await p.run(config(tasks), ['e2e'], { keepGoing: true })
    expect(failureOf(result, 'crash')).toMatchObject({ exitCode: 4 })
    expect(failureOf(result, 'quit').message).toBe('it ended before it was ready')
    expect(['slow', 'e2e'].map(result.statusOf)).toEqual(['failed', 'skipped'])
    expect(p.read('.tapbake/service/crash.log')).toBe('up x\n')
  })

  test('its death fails those that need it, running or not, and no others', async () => {
    const p = project()
    const [running, other] = [gate(), gate()]
    const tasks = {
      db: server('db'),
      api: server('api', { deps: ['db'] }),
      running: { deps: ['api'], run: running },
      other: { run: other },
      waiting: { deps: ['db', 'other'], run: 'true' },
    }
    const opener = plugin(({ hooks }) =>
      hooks.taskEnd.tap('probe', ({ task }) => task.name === 'running' && other.open()),
    )
    const done = p.run(config(tasks, { jobs: 2, plugins: [['reporter', false], opener] }), ['running', 'waiting'], {
      keepGoing: true,
    })
    await running.started
    process.kill(pids(p, 'db')[0], 'SIGKILL')
    const result = await done
    expect(['running', 'waiting', 'other'].map(result.statusOf)).toEqual(['failed', 'failed', 'succeeded'])
    for (const name of ['running', 'waiting'])
      expect(failureOf(result, name).message).toContain('the service "db" ended')
    expect(alive(p, 'api')).toEqual([false])
  })

  test('does not start while its users are up to date, and starting it reruns none of them', async () => {
    const p = project({ api: '', a: '', b: '' })
    const user = (name) => ({ deps: ['api'], run: 'true', inputs: [name] })
    const ran = async () =>
      (await p.run(config({ api: server('api', { inputs: ['api'] }), a: user('a'), b: user('b') }), ['a', 'b'])).ran
    await ran()
    expect(await ran()).toEqual([])
    p.write('a', '2')
    expect(await ran()).toEqual(['api', 'a'])
    p.write('api', '2')
    expect((await ran()).toSorted()).toEqual(['a', 'api', 'b'])
  })

  test.each([
    [{ run: () => {}, service: true }, '`run` must be a shell line'],
    [{ run: 'x', service: { ready: { port: 1, line: 'a' } } }, 'expected one of port, url and line'],
    [{ run: 'x', service: { ready: { prot: 1 } } }, 'Did you mean "port"?'],
    [{ run: 'x', service: { ready: { url: 'localhost:80' } } }, 'expected an http or https URL'],
  ])('bad settings are refused: %j', async (api, message) => {
    await expect(project().run(config({ api }), ['api'])).rejects.toThrow(message)
  })

  test("a user's plugin keeps its own `service` key", async () => {
    const v = await import('valibot')
    const own = plugin((runner) => runner.defineTaskKeys({ service: v.string() }))
    const tasks = { a: { run: 'echo plain', service: 'billing' } }
    expect((await project().run(config(tasks, { plugins: [['reporter', false], own] }), ['a'])).outputOf('a')).toBe(
      'plain\n',
    )
  })
})

describe('a service that was asked for', () => {
  test('runs until Ctrl-C, while other commands work and share it', async () => {
    const p = configured(shown({ api: server('api'), dev: { deps: ['api'] }, e2e: { deps: ['api'], run: 'true' } }))
    const dev = start(p, ['dev'])
    await dev.waitFor('api: api is up')
    await dev.waitFor('Running: api.')
    expect(await p.cli(['e2e'])).toMatchObject({ exitCode: 0, stderr: '' })
    expect(alive(p, 'api')).toEqual([true])
    expect((await p.cli(['e2e', '--force'])).exitCode).toBe(0)
    expect(alive(p, 'api')).toEqual([false, true])
    dev.kill('SIGINT')
    expect((await dev.result).exitCode).toBe(130)
    expect(alive(p, 'api')).toEqual([false, false])
  })

  test('its death fails the command and stops the others; one that merely finishes does not', async () => {
    const p = configured(shown({ api: server('api'), web: server('web'), brief: { run: 'true', service: true } }))
    const dev = start(p, ['api', 'web', 'brief'])
    await Promise.all([dev.waitFor('brief: It has ended.'), dev.waitFor('Running: api, web')])
    process.kill(pids(p, 'api')[0], 'SIGKILL')
    expect(await dev.result).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('api: It has ended: ') })
    expect(alive(p, 'web')).toEqual([false])
  })

  test('a second Ctrl-C kills one that ignores the first', async () => {
    const run = "trap 'echo not yet' TERM; echo $$ > api.pids; echo is up; while :; do sleep 1000 & wait; done"
    const p = configured(shown({ api: server('api', { run }) }))
    const dev = start(p, ['api'])
    await dev.waitFor('Running: api.')
    dev.kill('SIGINT')
    await dev.waitFor('not yet')
    dev.kill('SIGTERM')
    expect((await dev.result).exitCode).toBe(130)
    expect(alive(p, 'api')).toEqual([false])
  })

  test.each(['the run', 'the keeper'])('it ends when %s is killed', async (victim) => {
    const p = configured(shown({ api: server('api') }))
    const dev = start(p, ['api'])
    await dev.waitFor('Running: api.')
    const keeper = Number(execFileSync('pgrep', ['-P', String(dev.pid), '-f', 'keeper']))
    process.kill(victim === 'the run' ? dev.pid : keeper, 'SIGKILL')
    expect((await dev.result).exitCode).toBe(victim === 'the run' ? null : 1)
    await expect.poll(() => [...alive(p, 'api'), isAlive(keeper)], PATIENT).toEqual([false, false])
  })
})

test('--watch restarts only a service whose inputs changed, and stops one that left the config', async () => {
  const e2e = { deps: ['api', 'web'], run: 'true', inputs: ['e2e'] }
  const tasks = { api: server('api', { inputs: ['api'] }), web: server('web', { inputs: ['web'] }), e2e }
  const p = configured(shown(tasks), { api: '', web: '', e2e: '' })
  const cli = watch(p, ['e2e'])
  const after = async (file, content, idle) => {
    p.write(file, content)
    await idle
    return [alive(p, 'api'), alive(p, 'web')]
  }
  await cli.idle(1)
  expect(await after('e2e', '2', cli.idle(2))).toEqual([[true], [true]])
  expect(await after('api', '2', cli.idle(3))).toEqual([[false, true], [true]])
  expect(await after('tapbake.config.json', '{', cli.waitFor(/invalid JSON.*Watching/s))).toEqual([
    [false, true],
    [true],
  ])
  const withoutWeb = shown({ ...tasks, e2e: { ...e2e, deps: ['api'] } })
  expect(await after('tapbake.config.json', withoutWeb, cli.idle(4))).toEqual([[false, true], [false]])
  cli.kill('SIGTERM')
  await cli.result
  expect(alive(p, 'api')).toEqual([false, false])
})
