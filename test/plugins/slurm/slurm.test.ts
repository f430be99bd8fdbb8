import { slurm } from 'tapbake/plugins/slurm'
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { EVENTUALLY, project } from '../host.ts'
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
  const resume = (node) => cluster.inside(`scontrol update nodename=${node} state=resume`)

  test('a job that someone cancels is not retried', async () => {
    const { p, exitCode, stdout } = await disturbed(({ job }) => cluster.inside(`scancel ${job}`))
    expect([exitCode, p.exists('second'), stdout]).toEqual([1, false, expect.stringContaining('was cancelled')])
  })

  test('a node that is marked down means a retry on the other', async () => {
    const { p, node, exitCode, stdout } = await disturbed(setDown)
    resume(node)
    expect([exitCode, stdout]).toEqual([0, expect.stringContaining(`was lost on node ${node}, so it is started again`)])
    expect(p.read('second')).toBe(node === 'one' ? 'two\n' : 'one\n')
  })

  test('retries run out', async () => {
    const { node, exitCode, stdout } = await disturbed(setDown, { retries: 0 })
    resume(node)
    expect([exitCode, stdout]).toEqual([1, expect.stringContaining('no retry is left')])
  })

  test('a node that dies without a word means a retry on the other', async () => {
    await vi.waitUntil(
      () => cluster.inside('sinfo --noheader --responding --states=idle --format=%D') === '2',
      EVENTUALLY,
    )
    const { p, node, exitCode, stdout } = await disturbed(({ node, pid }) =>
      cluster.inside(`group=$(cut -d' ' -f5 /proc/${pid}/stat); step=$(cut -d' ' -f4 /proc/$group/stat)
        /bin/kill -KILL $(cat ${node}.pid) $step -$group`),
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
