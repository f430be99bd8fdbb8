// Forks of a Python that the host calls as it calls its own. lib/bb/_host.py has the other end.
import { closeSync, openSync } from 'node:fs'
import type { Connection } from './connection.ts'

/** Any thread of this process may use the descriptors. */
export interface Branch {
  readonly pid: number
  readonly incoming: number
  readonly outgoing: number
}

/** Pipes are opened at once, where a socket would have to wait for the event loop. Give `address` for another host. */
export function branchOff(python: Connection, address?: string): Branch {
  const [parent, reading, writing] = python.call<number[]>('bb._host:make_pipes')
  const incoming = openSync(`/proc/${parent}/fd/${reading}`, 'r')
  const outgoing = openSync(`/proc/${parent}/fd/${writing}`, 'w')
  return { pid: python.call('bb._host:branch', address ?? null), incoming, outgoing }
}

export function endBranch({ pid, incoming, outgoing }: Branch, parent: Connection): void {
  closeSync(incoming)
  closeSync(outgoing)
  parent.post('bb._host:reap_branch', pid)
}
