import { expect, test } from 'vitest'
import { configured } from '../helpers.ts'

const env = { API_TOKEN: 'made-up-1', APP_PLAIN: 'made-up-2' }

test('inspect hides variables, headers, logins and tokens, and shows the rest', async () => {
  const tasks = {
    env: { run: 'deploy made-up-1 --password=made-up-3', env: { ANY: 'made-up-4' } },
    get: { fetch: { url: 'http://me:made-up-5/x@127.0.0.1:1/a?sig=made-up-6', headers: { 'X-Any': 'made-up-7' } } },
  }
  const p = configured({ presets: ['standard'], tasks })
  for (const args of [['inspect'], ['inspect', '--json']]) {
    const { stdout } = await p.cli(args, { env })
    expect(stdout).not.toContain('made-up')
    expect(stdout).toContain('{"run":"deploy *** --password=***","env":{"ANY":"***"}}')
  }
})

test("a failure's command is safe on the screen and in events", async () => {
  const all = `false -H 'X-Any: made-up-3' https://me:made-up-4@127.0.0.1:1/ made-up-1`
  const p = configured({ presets: ['standard'], tasks: { all } })
  for (const args of [[], ['--json']]) {
    const { stdout, stderr } = await p.cli(args, { env })
    expect(stdout + stderr).toContain(`false -H 'X-Any: ***' https://***@127.0.0.1:1/ ***`)
    expect(stdout + stderr).not.toContain('made-up')
  }
})

test.each([
  { tasks: { all: { env: 'TOKEN=made-up-1' } } },
  { tasks: { all: { deps: 'https://me:made-up-1@127.0.0.1:1/' } } },
  { plugins: [['cache', { remote: { url: 'http://127.0.0.1:1/', token: 7654321 } }]] },
])('an error about %j does not quote the secret', async (config) => {
  const { stderr } = await configured(config).cli()
  expect(stderr).toContain('expected')
  expect(stderr).not.toMatch(/made-up|7654321/)
})

test('the report hides what a task was given, even where the task printed it', async () => {
  const run = 'echo "got $API_TOKEN $APP_PLAIN $OWN"; false https://me:made-up-4@127.0.0.1:1/'
  const p = configured({
    presets: ['standard'],
    tasks: { all: { run, env: { OWN: 'made-up-3' }, envInputs: ['APP_*'] } },
  })
  await p.cli(['--report', 'r.html'], { env })
  expect(p.read('r.html')).toContain('got *** *** ***')
  expect(p.read('r.html')).not.toContain('made-up')
})
