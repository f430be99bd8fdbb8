import { readdirSync, readFileSync } from 'node:fs'

interface ProcessEntry {
  pid: number
  parent: number
  group: number
  session: number
}

/** False if the group has no process left. */
export function signalGroup(group: number, signal: NodeJS.Signals | 0): boolean {
  // Most groups are empty by the time they are asked about, and a stack trace would cost more than the call.
  const { stackTraceLimit } = Error
  Error.stackTraceLimit = 0
  try {
    return group > 1 && process.kill(-group, signal)
  } catch {
    return false
  } finally {
    Error.stackTraceLimit = stackTraceLimit
  }
}

/** Signals these process groups, and those that their members started, as `timeout` and `setsid` do. */
export function signalTrees(leaders: Iterable<number>, signal: NodeJS.Signals): void {
  const groups = new Set(leaders)
  // A process that still ran could leave its group, or fork, between being listed and being signalled.
  const stopped = new Set<number>()
  while (stopped.size < groups.size) {
    for (const group of groups) {
      if (!stopped.has(group)) signalGroup(group, 'SIGSTOP')
      stopped.add(group)
    }
    addOffshoots(groups)
  }
  for (const group of groups) signalGroup(group, signal)
  if (signal !== 'SIGKILL') for (const group of groups) signalGroup(group, 'SIGCONT')
}

function addOffshoots(groups: Set<number>): void {
  const processes = listProcesses()
  const ownGroup = processes.find(({ pid }) => pid === process.pid)?.group
  const members = new Set<number>()
  for (let known = -1; known !== members.size; ) {
    known = members.size
    for (const { pid, parent, group, session } of processes) {
      if (group === ownGroup || !(groups.has(group) || groups.has(session) || members.has(parent))) continue
      members.add(pid)
      groups.add(group)
    }
  }
}

/** Empty where there is no /proc. */
function listProcesses(): ProcessEntry[] {
  const processes: ProcessEntry[] = []
  let names: string[] = []
  try {
    names = readdirSync('/proc').filter((name) => /^\d+$/.test(name))
  } catch {}
  for (const name of names) {
    try {
      const stat = readFileSync(`/proc/${name}/stat`, 'latin1')
      const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ', 4)
      const [, parent = 0, group = 0, session = 0] = fields.map(Number)
      processes.push({ pid: Number(name), parent, group, session })
    } catch {
      // It ended in the meantime.
    }
  }
  return processes
}
