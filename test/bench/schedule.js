// Simulates a build under two policies. docs/reference/performance.md has the method.
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { createJiti } from 'jiti'

const [graphFile, buildstatsFolder] = process.argv.slice(2)
if (!buildstatsFolder) {
  console.error('usage: node test/bench/schedule.js TASK-DEPENDS.DOT BUILDSTATS_FOLDER')
  process.exit(2)
}

const alias = { tapbake: fileURLToPath(new URL('../../dist/core/index.js', import.meta.url)) }
const jiti = createJiti(import.meta.url, { fsCache: false, alias })
const { BUILT_IN_POLICIES } = await jiti.import('../../plugins/scheduler/policies.ts')
const { weightedSpeed } = await jiti.import('../../presets/bitbake/plugins/scheduling/policies.ts')
const { Buildstats } = await jiti.import('../../presets/bitbake/plugins/scheduling/buildstats.ts')

const SEEDS = 11
/** The durations that a policy knows are off by up to this factor, either way. */
const ERROR = 1.5

/** Dependencies first, as in a run. */
function readGraph() {
  const tasks = new Map()
  const taskNamed = (name) => {
    const [, recipe, step] = /^(.*)\.(do_.*)$/.exec(name)
    if (!tasks.has(name)) tasks.set(name, { recipe, step, index: tasks.size, deps: [], dependents: [] })
    return tasks.get(name)
  }
  for (const [, from, to] of readFileSync(graphFile, 'utf8').matchAll(/^"([^"]+)"(?: -> "([^"]+)")?/gm)) {
    const task = taskNamed(from)
    if (!to) continue
    task.deps.push(taskNamed(to))
    taskNamed(to).dependents.push(task)
  }
  const sorted = new Set([...tasks.values()].filter(({ deps }) => deps.length === 0))
  for (const task of sorted)
    for (const next of task.dependents) if (next.deps.every((dep) => sorted.has(dep))) sorted.add(next)
  return [...sorted]
}

function randomFrom(seed) {
  let state = seed * 7919 + 1
  return () => {
    state = (state * 48271) % 2147483647
    return state / 2147483647
  }
}

/** Seconds. A recipe that was never measured takes the times of one that was, chosen at random. */
function durations(random) {
  const standIns = new Map()
  const sourceOf = (recipe) => {
    if (!standIns.has(recipe)) standIns.set(recipe, measured[Math.floor(random() * measured.length)])
    return measured.includes(recipe) ? recipe : standIns.get(recipe)
  }
  return new Map(tasks.map((task) => [task, (stats.durationOf(sourceOf(task.recipe), task.step) ?? 0) / 1000]))
}

function simulate({ priority }, seconds, jobs) {
  const waitsFor = new Map(tasks.map((task) => [task, task.deps.length]))
  const ready = tasks.filter(({ deps }) => deps.length === 0)
  const running = []
  let now = 0
  while (ready.length + running.length > 0) {
    ready.sort((a, b) => priority(a) - priority(b) || b.index - a.index)
    while (running.length < jobs && ready.length > 0) {
      const task = ready.pop()
      running.push({ task, end: now + seconds.get(task) })
    }
    const { task, end } = running.sort((a, b) => b.end - a.end).pop()
    now = end
    for (const next of task.dependents) if (waitsFor.set(next, waitsFor.get(next) - 1).get(next) === 0) ready.push(next)
  }
  return now
}

const tasks = readGraph()
const stats = new Buildstats(buildstatsFolder)
const recipes = [...new Set(tasks.map(({ recipe }) => recipe))]
const measured = recipes.filter((recipe) => stats.durationOf(recipe, 'do_compile') !== undefined)
console.log(`${tasks.length} tasks; ${measured.length} of ${recipes.length} recipes were measured`)

for (const jobs of [8, 64]) {
  const rounds = Array.from({ length: SEEDS }, (_, seed) => {
    const random = randomFrom(seed)
    const seconds = durations(random)
    const believed = new Map(tasks.map((task) => [task, seconds.get(task) * ERROR ** (2 * random() - 1)]))
    const timeUnder = (policy, durationOf) => simulate(policy({ tasks, durationOf }), seconds, jobs)
    const criticalPath = BUILT_IN_POLICIES['critical-path']
    return {
      speed: timeUnder(weightedSpeed),
      'critical-path': timeUnder(criticalPath, (task) => believed.get(task)),
      'critical-path, no durations': timeUnder(criticalPath, () => undefined),
    }
  })
  for (const policy of Object.keys(rounds[0])) {
    const sorted = (value) => rounds.map(value).sort((a, b) => a - b)
    const shares = sorted((round) => round[policy] / round.speed).map((share) => share.toFixed(3))
    const median = sorted((round) => round[policy])[SEEDS >> 1].toFixed(0)
    console.log(
      `${jobs} jobs, ${policy}: ${median} s, ${shares[SEEDS >> 1]} of speed's (${shares[0]} to ${shares.at(-1)})`,
    )
  }
}
