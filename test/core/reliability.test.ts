import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { createProject } from 'tapbake/testing'
import { expect, onTestFinished, test } from 'vitest'
import { configured, LONG, PATIENT, processesIn, project } from './helpers.ts'

const SEED = Number(process.env.TAPBAKE_TEST_SEED ?? 1)
const TIMEOUT = { timeout: LONG ? 3_600_000 : 600_000 }
const numbers = (count: number, max: number) => fc.sample(fc.noBias(fc.nat(max)), { seed: SEED, numRuns: count })

/** A task writes its tag, its source and its dependencies' outputs, so a clean build's result is known without one. */
interface Node {
  deps: number[]
  tag: string
  source: string
  broken?: boolean
}
const expected = (nodes: Node[], id: number) =>
  nodes[id].tag + nodes[id].source + nodes[id].deps.map((dep) => expected(nodes, dep)).join('')

function expectBuilt(p, nodes: Node[]) {
  expect(nodes.map((_, id) => p.read(`out/${id}`))).toEqual(nodes.map((_, id) => expected(nodes, id)))
}

function tasksOf(nodes: Node[], runOf) {
  const entries = nodes.map((node, id) => [
    `t${id}`,
    {
      deps: node.deps.map((dep) => `t${dep}`),
      env: { TAG: node.tag },
      inputs: [`src/${id}`],
      outputs: [`out/${id}`],
      run: runOf(node, id),
    },
  ])
  return { ...Object.fromEntries(entries), all: { deps: entries.map(([name]) => name) } }
}

test('after random edits to random graphs, the result is that of a clean build', TIMEOUT, async () => {
  const depsOf = (id, picks) => (id ? [...new Set(picks.map((pick) => pick % id))] : [])
  const edit = fc.record({
    kind: fc.constantFrom(
      'source',
      'tag',
      'deps',
      'delete output',
      'damage output',
      'fail once',
      'build part',
      'nothing',
    ),
    at: fc.nat(),
    // Few values, so that edits often put an earlier state back.
    value: fc.constantFrom('a', 'b', 'c'),
    picks: fc.array(fc.nat(), { maxLength: 2 }),
    jobs: fc.integer({ min: 1, max: 4 }),
  })
  const graph = fc.array(fc.array(fc.nat(), { maxLength: 2 }), { minLength: 2, maxLength: 9 })
  const property = fc.asyncProperty(
    graph,
    fc.array(edit, { minLength: 3, maxLength: 8 }),
    fc.boolean(),
    async (shape, edits, cache) => {
      const nodes: Node[] = shape.map((picks, id) => ({ deps: depsOf(id, picks), tag: 'a', source: 'a' }))
      const p = createProject(Object.fromEntries(nodes.map((_, id) => [`src/${id}`, 'a'])))
      const runOf =
        (node, id) =>
        async ({ env }) => {
          p.write(`out/${id}`, 'half')
          await new Promise(setImmediate)
          if (node.broken) throw new Error('broken')
          p.write(`out/${id}`, env.TAG + p.read(`src/${id}`) + node.deps.map((dep) => p.read(`out/${dep}`)).join(''))
        }
      async function build(targets, jobs) {
        const plugins = [['reporter', false], cache && 'cache']
        const result = await p.run({ presets: ['standard'], plugins, tasks: tasksOf(nodes, runOf) }, targets, { jobs })
        expect(new Set(result.ran).size).toBe(result.ran.length)
        const ended = new Set()
        for (const { type, task } of result.events) {
          if (type === 'taskEnd') ended.add(task)
          if (type === 'taskStart') expect(task.deps.filter((dep) => !ended.has(dep))).toEqual([])
        }
        return result
      }
      try {
        await build(['all'], 2)
        for (const { kind, at, value, picks, jobs } of edits) {
          const id = at % nodes.length
          const node = nodes[id]
          if (kind === 'source' || kind === 'build part') node.source = value
          if (kind === 'tag') node.tag = value
          if (kind === 'deps') node.deps = depsOf(id, picks)
          if (kind === 'delete output') p.remove(`out/${id}`)
          if (kind === 'damage output') p.write(`out/${id}`, value)
          if (kind === 'fail once') {
            p.write(`src/${id}`, 'bad')
            node.broken = true
            expect((await build(['all'], jobs)).exitCode).toBe(1)
            node.broken = false
          }
          p.write(`src/${id}`, node.source)
          if (kind === 'build part') await build([`t${id}`], jobs)
          const { exitCode, ran } = await build(['all'], jobs)
          expect(exitCode).toBe(0)
          if (kind === 'nothing') expect(ran).toEqual([])
          expectBuilt(p, nodes)
        }
      } finally {
        p.remove()
      }
    },
  )
  await fc.assert(property, { seed: SEED, numRuns: LONG ? 500 : 25 })
})

function shellProject(p = project()) {
  const nodes: Node[] = [[], [], [0], [0, 1], [2], [3], [4, 5], [1]].map((deps) => ({ deps, tag: 'a', source: 'a' }))
  const runOf = ({ deps }, id) =>
    `printf $TAG > out/${id}; sleep 0.01; cat src/${id} ${deps.map((dep) => `out/${dep}`).join(' ')} >> out/${id}`
  p.write('tapbake.config.json', { presets: ['standard'], jobs: 2, tasks: tasksOf(nodes, runOf) })
  p.write('out/.keep', '')
  const setSources = (text: string) =>
    nodes.forEach((node, id) => {
      node.source = text
      p.write(`src/${id}`, text)
    })
  setSources('a')
  async function expectCleanBuild() {
    expect(await p.cli()).toMatchObject({ exitCode: 0 })
    expectBuilt(p, nodes)
  }
  return { p, nodes, setSources, expectCleanBuild }
}

test('after SIGKILL at random moments no process is left, and the next run is right', TIMEOUT, async () => {
  const { p, setSources, expectCleanBuild } = shellProject()
  await expectCleanBuild()
  let old = 'a'
  for (const [round, pick] of numbers(LONG ? 200 : 8, 9999).entries()) {
    setSources(`edit${round}`)
    const cli = p.start(['--json'])
    // Counting events, not time, spreads the kills over the run on any machine.
    await cli.waitFor(new RegExp(`(.*\n){${pick % 19}}.`))
    await sleep(pick % 11)
    cli.kill('SIGKILL')
    await cli.result
    await expect.poll(() => processesIn(p.dir), PATIENT).toEqual([])
    // Going back is the harder case: the old stamps would fit, but the outputs are half written.
    if (pick % 2) setSources(old)
    else old = `edit${round}`
    await expectCleanBuild()
  }
})

test('truncated or garbled state never passes for up to date', TIMEOUT, async () => {
  const { p, setSources, expectCleanBuild } = shellProject()
  await expectCleanBuild()
  for (const [round, pick] of numbers(LONG ? 100 : 6, 999_999).entries()) {
    const files = readdirSync(p.path('.tapbake'), { recursive: true }).map((file) => p.path('.tapbake', file))
    for (const file of files.filter((path) => statSync(path).isFile())) {
      const bytes = readFileSync(file)
      const at = pick % (bytes.length || 1)
      writeFileSync(
        file,
        round % 2 ? bytes.subarray(0, at) : bytes.fill(pick % 256, at, Math.min(bytes.length, at + 9)),
      )
    }
    if (round % 3) setSources(`edit${round}`)
    else p.write('out/3', 'tampered')
    await expectCleanBuild()
  }
})

test('runs started at once take turns, and each task runs once', TIMEOUT, async () => {
  const { p, nodes } = shellProject()
  const results = await Promise.all([1, 2, 3].map(() => p.cli(['--json'])))
  expect(results.map(({ exitCode }) => exitCode)).toEqual([0, 0, 0])
  expect(results.flatMap(({ stdout }) => stdout.match(/"taskStart","task":"t/g) ?? [])).toHaveLength(nodes.length)
  expectBuilt(p, nodes)
})

test('a full disk gives a message, and the next run with room is right', TIMEOUT, async ({ skip }) => {
  const small = project()
  if (spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=1m', 'tmpfs', small.dir]).status !== 0)
    skip('cannot mount a tmpfs')
  onTestFinished(() => void spawnSync('umount', ['-l', small.dir]))
  const { p, setSources, expectCleanBuild } = shellProject(small)
  for (const text of ['first', 'x'.repeat(3000)]) {
    setSources(text)
    expect(() => p.write('filler', Buffer.alloc(2 ** 21))).toThrow('ENOSPC')
    const { exitCode, stderr } = await p.cli()
    expect([exitCode, stderr]).toEqual([1, expect.stringMatching(/no space left/i)])
    expect(stderr).not.toMatch(/^\s+at /m)
    p.remove('filler')
    await expectCleanBuild()
  }
})

test('a log that cannot be written is a warning', async () => {
  const p = configured({ tasks: { all: 'echo hi' } }, { '.tapbake/logs': 'a file in the way' })
  expect(await p.cli()).toMatchObject({
    exitCode: 0,
    stdout: 'hi\n',
    stderr: expect.stringContaining('Cannot write the log'),
  })
})
