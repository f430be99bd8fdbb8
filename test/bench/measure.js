import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, openSync, readdirSync, readFileSync, readlinkSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'

const LEAST_SAMPLE_GAP_MS = 20
/** The gaps grow with the run, so that sampling takes next to nothing from a long one. */
const GAP_SHARE_OF_RUN = 1 / 200
const MOST_MS_FOR_SERVERS = 30_000
const TICKS_PER_SECOND = 100

/** Runs a tool once, as a whole process with its output in a file. Sampling memory slows a short run. */
export async function measure({ dir, command, env, user, isResident }, args, { memory = false } = {}) {
  const logFile = `${dir}.log`
  const log = openSync(logFile, 'w')
  const [program, ...rest] = [...command, ...args]
  const [started, cpuBefore] = [performance.now(), childrenSeconds()]
  const child = spawn(program, rest, { cwd: dir, env, ...user, stdio: ['ignore', log, log] })
  closeSync(log)
  let [peakMegabytes, peakProcesses, mainThreadSeconds] = [0, 0, 0]
  let sampler
  const sample = () => {
    const pids = processesIn(dir)
    peakMegabytes = Math.max(peakMegabytes, megabytesOf(pids))
    peakProcesses = Math.max(peakProcesses, pids.length)
    mainThreadSeconds = secondsIn(`/proc/${child.pid}/task/${child.pid}/stat`, 14) || mainThreadSeconds
    sampler = setTimeout(sample, Math.max(LEAST_SAMPLE_GAP_MS, (performance.now() - started) * GAP_SHARE_OF_RUN))
  }
  if (memory) sample()
  const [exitCode, signal] = await once(child, 'exit').finally(() => clearTimeout(sampler))
  const seconds = (performance.now() - started) / 1000
  // A server that outlives its client must neither serve the next run nor slow it down.
  for (let waited = 0; !isResident && processesIn(dir).length > 0 && waited < MOST_MS_FOR_SERVERS; waited += 50)
    await sleep(50)
  if (exitCode !== 0)
    throw new Error(`${signal ?? `exit code ${exitCode}`}\n${readFileSync(logFile, 'utf8').slice(-1500)}`)
  return { seconds, peakMegabytes, peakProcesses, mainThreadSeconds, cpuSeconds: childrenSeconds() - cpuBefore }
}

const childrenSeconds = () => secondsIn('/proc/self/stat', 16)

/** User and system time, which are this field of proc_pid_stat(5) and the next. */
function secondsIn(stat, field) {
  const fields = orEmpty(() => readFileSync(stat, 'latin1'))
    .replace(/.*\) /s, '')
    .split(' ')
  return (Number(fields[field - 3]) + Number(fields[field - 2])) / TICKS_PER_SECOND
}

/** Those that work in the folder, which finds a server that left its parent, and their descendants. */
function processesIn(dir) {
  const all = readdirSync('/proc').filter((name) => /^\d+$/.test(name))
  const members = new Set(
    all.filter((pid) => `${orEmpty(() => readlinkSync(`/proc/${pid}/cwd`))}/`.startsWith(`${dir}/`)),
  )
  const parents = all.map((pid) => [
    pid,
    /.*\) . (\d+)/s.exec(orEmpty(() => readFileSync(`/proc/${pid}/stat`, 'latin1')))?.[1],
  ])
  for (const member of members) for (const [pid, parent] of parents) if (parent === member) members.add(pid)
  return [...members]
}

/** Proportional set size, so that pages shared between forks count once. */
function megabytesOf(pids) {
  const kilobytes = (pid) =>
    /^Pss: +(\d+)/m.exec(orEmpty(() => readFileSync(`/proc/${pid}/smaps_rollup`, 'latin1')))?.[1]
  return pids.reduce((sum, pid) => sum + Number(kilobytes(pid) ?? 0) / 1024, 0)
}

function orEmpty(read) {
  try {
    return read()
  } catch {
    return ''
  }
}
