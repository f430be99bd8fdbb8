// Signals process groups together with all that their members started.
import { listProcesses, type ProcessEntry } from './process-list.ts'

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

/** Also reaches the groups that members started, as `timeout` and `setsid` do. Returns the processes that it found. */
export function signalTrees(leaders: Iterable<number>, signal: NodeJS.Signals): ProcessEntry[] {
  const groups = new Set(leaders)
  // A process that still ran could leave its group, or fork, between being listed and being signalled.
  const stopped = new Set<number>()
  let members: ProcessEntry[] = []
  while (stopped.size < groups.size) {
    for (const group of groups) {
      if (!stopped.has(group)) signalGroup(group, 'SIGSTOP')
      stopped.add(group)
    }
    members = addOffshoots(groups)
  }
  const reached = new Set([...groups].filter((group) => signalGroup(group, signal)))
  if (signal !== 'SIGKILL' && signal !== 'SIGSTOP') for (const group of groups) signalGroup(group, 'SIGCONT')
  return members.filter(({ group }) => reached.has(group))
}

function addOffshoots(groups: Set<number>): ProcessEntry[] {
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
  return processes.filter(({ pid }) => members.has(pid))
}
