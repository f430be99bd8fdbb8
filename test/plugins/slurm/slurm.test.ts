import { execFileSync } from 'node:child_process'
import { cpSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { slurm } from 'tapbake/plugins/slurm'
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { can, EVENTUALLY, project } from '../host.ts'
import { canRunSlurm, startCluster } from './cluster.ts'

const where = 'echo "${SLURMD_NODENAME:-here}"'
const NODE = expect.stringMatching(/^(one|two)\n$/)

describe.skipIf(!canRunSlurm())('on a real cluster', () => {
  let cluster: Awaited<ReturnType<typeof startCluster>>
  beforeAll(async () => {
    cluster = await startCluster()
  })
  afterAll(() => cluster?.stop())
  afterEach(() => vi.waitUntil(() => cluster.inside('squeue --noheader') === '', EVENTUALLY))

  function setUp(tasks, options = {}, plugins = []) {
    const p = project({ 'tapbake.config.json': { plugins: [['slurm', options], ...plugins], tasks } })
    const start = (...args) => {
      const started = p.start(args, { env: cluster.env })
      onTestFinished(() => void started.kill('SIGKILL'))
      return started
    }
    const build = async (...args) => expect(await start(...args).result).toMatchObject({ exitCode: 0 })
    return { p, start, build }
  }

  test('tasks run on both nodes at once with their requests, beyond -j', async () => {
    const meet = (name, other) => ({
      run: `echo "$SLURM_JOB_NAME $SLURM_CPUS_PER_TASK $(/usr/bin/squeue -h -j $SLURM_JOB_ID -o %m) $GREETING" > ${name}; ${where} > ${name}.node
        until [ -e ${other} ]; do sleep 0.1; done`,
      cwd: 'sub é',
      env: { GREETING: 'it\'s "$me", ok' },
    })
    const { p, build } = setUp(
      { a: meet('a', 'b'), b: { ...meet('b', 'a'), slurm: { memory: '0.5G' } } },
      { cpus: 2, memory: '300M' },
    )
    p.write('sub é/.keep', '')
    await build('-j1', 'a', 'b')
    expect([p.read('sub é/a'), p.read('sub é/b')]).toEqual(['a 2 300M it\'s "$me", ok\n', 'b 2 512M it\'s "$me", ok\n'])
    expect([p.read('sub é/a.node'), p.read('sub é/b.node')].sort()).toEqual(['one\n', 'two\n'])
  })

  test('maxJobs limits the jobs', async () => {
    const run = 'mkdir alone && sleep 1 && rmdir alone'
    await setUp({ a: run, b: run }, { maxJobs: 1 }).build('a', 'b')
  })

  test('short, faked and unwilling tasks stay here', async () => {
    const task = (name, more = {}) => [name, { run: `${where} > ${name}`, ...more }]
    const tasks = [
      task('short'),
      task('keen', { slurm: true }),
      task('faked', { fakeroot: true }),
      task('unwilling', { slurm: false }),
      task('by-rule'),
    ]
    const names = tasks.map(([name]) => name)
    const options = { localBelowSeconds: 60, tasks: { '*-rule': false } }
    const { p, build } = setUp(Object.fromEntries(tasks), options, [['fakeroot', { command: 'env' }]])
    await build(...names)
    expect(names.map(p.read)).toEqual([NODE, NODE, 'here\n', 'here\n', 'here\n'])
    await build(...names)
    expect(names.map(p.read)).toEqual(['here\n', NODE, 'here\n', 'here\n', 'here\n'])
  })

  test('output arrives while the job runs, and a failure keeps its exit code and is not retried', async () => {
    const { p, start } = setUp({ a: 'echo >> runs; echo hel"lo"; until [ -e go ]; do sleep 0.1; done; exit 3' })
    const run = start('--json', 'a')
    await run.waitFor('hello')
    p.write('go', '')
    const { exitCode, stdout } = await run.result
    expect([exitCode, p.read('runs')]).toEqual([1, '\n'])
    expect(stdout).toContain('"failure":{"kind":"exit","exitCode":3,"command":"echo >> runs')
  })

  test('a request that no node can meet fails with the reason', async () => {
    const { exitCode, stdout } = await setUp({ a: { run: 'true', slurm: { memory: '1T' } } }).start('--json', 'a')
      .result
    expect([exitCode, stdout]).toEqual([
      1,
      expect.stringMatching(/Memory specification[\s\S]*Slurm did not run the job/),
    ])
  })

  test.each(['SIGINT', 'SIGKILL'])('%s cancels running and queued jobs', async (signal) => {
    const run = 'touch started; sleep 1000'
    const { p, start } = setUp({ a: run, b: run, c: run }, { cpus: 2 })
    const running = start('a', 'b', 'c')
    await vi.waitUntil(() => p.exists('started') && cluster.inside('squeue --noheader | wc -l') === '3', EVENTUALLY)
    running.kill(signal)
    expect((await running.result).exitCode).toBe(signal === 'SIGINT' ? 130 : null)
    if (signal === 'SIGKILL') await vi.waitUntil(() => cluster.inside('squeue --noheader') === '', EVENTUALLY)
    expect(cluster.inside('grep -lx sleep /proc/[0-9]*/comm || :')).toBe('')
  })

  test.skipIf(!can('cc, patch and fakeroot', 'which cc patch fakeroot'))(
    'the example layers give the same outputs',
    async () => {
      const p = project()
      cpSync(packagePath('examples/bitbake-layers'), p.dir, { recursive: true })
      async function outputsWith(plugins) {
        for (const made of ['tmp', 'results']) p.remove(made)
        p.write('tapbake.config.json', { presets: ['bitbake'], plugins })
        expect(await p.cli(['hello-image'], { env: cluster.env })).toMatchObject({ exitCode: 0 })
        const list = `cd tmp; find installed -type f ! -name '*.tar' | sort | xargs sha256sum; ls -R stamps
        tar -tvf installed/*/*.tar | awk '{ print $1, $2, $3, $6 }'; tar -xOf installed/*/*.tar | sha256sum`
        return execFileSync('/bin/sh', ['-c', list], { cwd: p.dir, encoding: 'utf8' })
      }
      const local = await outputsWith([])
      expect(local).toContain('0/0 5,1 dev/console')
      expect(await outputsWith([['slurm', { memory: '400M' }]])).toBe(local)
      const jobs = cluster.inside('squeue --noheader --states=completed --format=%j').split('\n')
      expect(jobs).toEqual(expect.arrayContaining(['libgreet:do_fetch', 'libgreet:do_compile', 'hello:do_compile']))
    },
    400_000,
  )

  /** Starts a job that hangs on its first attempt, and lets the test act on it. */
  async function disturbed(act, options = {}) {
    const run = `[ -e first ] && exec sh -c '${where} > second'; echo $SLURMD_NODENAME $SLURM_JOB_ID $$ > tmp; mv tmp first; sleep 1000`
    const { p, start } = setUp({ a: run }, options)
    const running = start('--json', 'a')
    await vi.waitUntil(() => p.exists('first'), EVENTUALLY)
    const [node, job, pid] = p.read('first').trim().split(' ')
    act({ node, job, pid })
    return { p, node, ...(await running.result) }
  }
  const setDown = ({ node }) => cluster.inside(`scontrol update nodename=${node} state=down reason=test`)
  async function resume(node) {
    // The node may have come back by itself.
    cluster.inside(`scontrol update nodename=${node} state=resume 2>&1 || :`)
    await vi.waitUntil(
      () => cluster.inside('sinfo --noheader --responding --states=idle --format=%D') === '2',
      EVENTUALLY,
    )
  }

  test('a job that someone cancels is not retried', async () => {
    const { p, exitCode, stdout } = await disturbed(({ job }) => cluster.inside(`scancel ${job}`))
    expect([exitCode, p.exists('second'), stdout]).toEqual([1, false, expect.stringContaining('was cancelled')])
  })

  test('a node that is marked down means a retry on the other', async () => {
    const { p, node, exitCode, stdout } = await disturbed(setDown)
    await resume(node)
    expect([exitCode, stdout]).toEqual([0, expect.stringContaining(`was lost on node ${node}, so it is started again`)])
    expect(p.read('second')).toBe(node === 'one' ? 'two\n' : 'one\n')
  })

  test('a task may have a PATH without srun', async () => {
    const { p, build } = setUp({ all: { run: `${where} >node`, env: { PATH: '/nowhere' } } })
    await build()
    expect(p.read('node')).toEqual(NODE)
    expect(p.exists('.tapbake/logs/all.log'), 'nothing complained').toBe(false)
  })

  test('retries run out', async () => {
    const { node, exitCode, stdout } = await disturbed(setDown, { retries: 0 })
    await resume(node)
    expect([exitCode, stdout]).toEqual([1, expect.stringContaining('no retry is left')])
  })

  test('a node that dies without a word means a retry on the other', async () => {
    cluster.inside('echo SlurmdTimeout=20 >> slurm.conf; scontrol reconfigure')
    const { p, node, exitCode, stdout } = await disturbed(({ node, pid }) =>
      cluster.inside(`group=$(cut -d' ' -f5 /proc/${pid}/stat); step=$(cut -d' ' -f4 /proc/$group/stat)
        kill -s KILL -- $(cat ${node}.pid) $step -$group`),
    )
    cluster.inside(`slurmd -N ${node} >/dev/null 2>&1`)
    expect([exitCode, stdout]).toEqual([0, expect.stringContaining(`was lost on node ${node}`)])
    expect(p.read('second')).toBe(node === 'one' ? 'two\n' : 'one\n')
  })
})

test('without Slurm, the missing program is named', async () => {
  const p = project({ 'tapbake.config.json': { plugins: ['slurm'], tasks: { all: 'true' } } })
  const { exitCode, stdout } = await p.cli(['--json'], { env: { PATH: p.dir } })
  expect([exitCode, stdout]).toEqual([1, expect.stringContaining('srun is not installed')])
})

test('memory without a unit is refused', () => {
  expect(() => slurm({ memory: 512 })).toThrow(/memory: expected at least 1M/)
})
