// Times tapbake beside each installed peer. docs/reference/performance.md has the method.
import { chmodSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { cpus, tmpdir, totalmem } from 'node:os'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { measure } from './measure.js'
import { benchRows } from './rows.js'

const USAGE = `usage: npm run bench -- [options] [ROW...]

A ROW is a name or the start of names. Default: every row.
  --list           name the rows
  --bitbake DIR    a checkout of BitBake 2.8, as the peer of the recipe rows
  --oe-core DIR    a checkout of OpenEmbedded-Core (scarthgap), for the oe- rows
  --meta-oe DIR    a checkout of meta-openembedded (scarthgap), for the stack- rows
  --peers DIR      a folder in which turbo and wireit were installed with npm; the PATH is searched too
  --only TOOLS     time only these, such as tapbake,ninja
  --runs N         timed runs for each median (default 5)
  --no-memory      leave out the first run, which samples memory, processes and the main thread's share
  --json FILE      also write every sample here`

/** A tool that takes longer than this runs only once. */
const LONG_SECONDS = 30

const text = { type: 'string' }
const flag = { type: 'boolean' }
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    bitbake: text,
    'oe-core': text,
    'meta-oe': text,
    peers: text,
    only: text,
    runs: text,
    json: text,
    'no-memory': flag,
    list: flag,
    help: flag,
  },
})
const runs = Number(values.runs ?? 5)
if (values.help || !(runs >= 1)) {
  console.log(USAGE)
  process.exit(values.help ? 0 : 2)
}

const fromCaller = (path) => path && resolve(process.env.INIT_CWD ?? '.', path)
const [bitbake, oeCore, metaOe, peers] = ['bitbake', 'oe-core', 'meta-oe', 'peers'].map((option) => {
  const path = fromCaller(values[option])
  if (path && !existsSync(path)) refuse(`--${option}: there is no folder ${path}`)
  return path
})
const work = mkdtempSync(join(tmpdir(), 'tapbake-bench-'))
chmodSync(work, 0o755)
process.on('exit', () => rmSync(work, { recursive: true, force: true }))
process.on('SIGINT', () => process.exit(130))

const allRows = benchRows({ work, bitbake, oeCore, metaOe, peers })
const selects = (name, row) =>
  row.name === name || (!allRows.some((other) => other.name === name) && row.name.startsWith(name))
for (const name of positionals)
  if (!allRows.some((row) => selects(name, row))) refuse(`No row is called ${name}. --list names them.`)
const rows = allRows.filter((row) => positionals.length === 0 || positionals.some((name) => selects(name, row)))

if (values.list) for (const row of rows) console.log(`${row.name.padEnd(20)} ${row.title}`)
else {
  console.log(
    `${cpus().length} x ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB, Node ${process.version}; median of ${runs}`,
  )
  const results = []
  for (const row of rows) results.push(await benchRow(row))
  printScaling(results)
  if (values.json) writeFileSync(fromCaller(values.json), JSON.stringify({ version: 1, results }, null, 1))
}

async function benchRow(row) {
  console.log(`\n${row.name}: ${row.title}`)
  const wanted = row.tools.filter(({ name }) => !values.only || values.only.split(',').includes(name))
  for (const { name, missing } of wanted) if (missing) console.log(`  ${name.padEnd(8)} skipped: ${missing}`)
  const tools = wanted.filter(({ missing }) => !missing).map((tool) => ({ tool, name: tool.name, samples: [] }))
  for (let round = 0; round < runs + Number(!values['no-memory']); round++) {
    const memory = round === 0 && !values['no-memory']
    for (const entry of tools.filter(({ error, samples }) => !error && !(samples[0] > LONG_SECONDS))) {
      try {
        await row.prepare(entry.tool, round)
        const { seconds, ...sampled } = await measure(entry.tool, row.args ?? [], { memory })
        row.verify?.(entry.tool)
        if (memory) Object.assign(entry, sampled)
        if (!memory || seconds > LONG_SECONDS) entry.samples.push(seconds)
      } catch (error) {
        entry.error = error.message
        process.exitCode = 1
      }
    }
  }
  for (const { tool } of tools) await row.finish?.(tool)
  const measured = tools.map(({ tool: _, ...entry }) => ({ ...entry, median: median(entry.samples) }))
  const ours = measured.find(({ name, error }) => name === 'tapbake' && !error)
  for (const entry of measured)
    console.log(`  ${entry.name.padEnd(8)} ${entry.error ? `failed: ${entry.error}` : describe(entry, ours)}`)
  return { name: row.name, tasks: row.tasks, kind: row.kind, tools: measured }
}

function describe(entry, ours) {
  const [least, most] = [Math.min, Math.max].map((pick) => pick(...entry.samples).toFixed(2))
  const range = entry.samples.length > 1 ? `(${least} to ${most})` : '(one run)'
  const memory = entry.peakMegabytes ? `${Math.round(entry.peakMegabytes)} MB` : '-'
  const ratio = ours && ours !== entry ? entry.median / ours.median : undefined
  const comparison =
    ratio >= 1
      ? `tapbake is ${ratio.toFixed(1)} x faster`
      : ratio
        ? `tapbake takes ${(1 / ratio).toFixed(1)} x as long`
        : ''
  const share =
    entry === ours && entry.cpuSeconds
      ? `main thread ${entry.mainThreadSeconds.toFixed(2)} of ${entry.cpuSeconds.toFixed(2)} CPU s`
      : ''
  const processes = entry.peakProcesses ? `${entry.peakProcesses} processes` : ''
  return `${entry.median.toFixed(3).padStart(8)} s ${range.padEnd(18)} ${memory.padStart(8)} ${processes.padStart(13)}  ${comparison || share}`.trimEnd()
}

function printScaling(results) {
  for (const kind of ['cold', 'idle']) {
    const sizes = results.flatMap((row) => {
      const ours = row.kind === kind && row.tools.find(({ name, error }) => name === 'tapbake' && !error)
      return ours ? { tasks: row.tasks, time: ours.median / row.tasks, memory: ours.peakMegabytes / row.tasks } : []
    })
    if (sizes.length > 1) console.log(`\nCost per task, ${kind}, against the size before`)
    sizes.slice(1).forEach(({ tasks, time, memory }, before) => {
      const memoryRatio = memory / sizes[before].memory
      console.log(
        `  ${String(tasks).padStart(7)} tasks: time ${(time / sizes[before].time).toFixed(2)} x${memoryRatio ? `, memory ${memoryRatio.toFixed(2)} x` : ''}`,
      )
    })
  }
}

function median(samples) {
  const sorted = samples.toSorted((a, b) => a - b)
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2
}

function refuse(message) {
  console.error(message)
  process.exit(2)
}
