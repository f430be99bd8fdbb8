// The commands of `bitbake-hashclient` that measure a server.
import { createHash } from 'node:crypto'
import { UsageError } from 'tapbake'
import type { HashClient } from '../../../services/hash-equivalence/client.ts'
import { print } from '../run-main.ts'

interface StressOptions {
  readonly clients: number
  readonly requests: number
  readonly report?: boolean
  readonly taskhashSeed: string
  readonly outhashSeed: string
}

/** Keeps the made-up hashes apart from those of builds. */
const STRESS_METHOD = 'stress.test.method'

const seconds = (milliseconds: number): string => `${(milliseconds / 1000).toFixed(3)}s`

function range(count: number, option: string): number[] {
  if (!Number.isInteger(count) || count < 1) throw new UsageError(`${option} needs a whole number above 0.`)
  return Array.from({ length: count }, (_, index) => index)
}

async function timed(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now()
  await work()
  return performance.now() - started
}

function printFacts(facts: Readonly<Record<string, string | number>>): void {
  for (const [name, value] of Object.entries(facts)) print(`${`${name}:`.padEnd(22)}${value}`)
}

function spread(times: readonly number[]): Record<string, string> {
  const sorted = times.toSorted((a, b) => a - b)
  return {
    'Average time': seconds(sorted.reduce((sum, time) => sum + time) / sorted.length),
    'Median time': seconds(sorted[sorted.length >> 1]),
    'Shortest time': seconds(sorted[0]),
    'Longest time': seconds(sorted[sorted.length - 1]),
  }
}

export async function ping(client: HashClient, { count, quiet }: { count: number; quiet?: boolean }): Promise<void> {
  const times: number[] = []
  for (const index of range(count, '--count')) {
    times.push(await timed(() => client.invoke('ping')))
    if (!quiet) print(`Ping ${index + 1} of ${count}... ${seconds(times[index])}`)
  }
  printFacts({ 'Number of pings': count, ...spread(times) })
}

export async function stress(connect: () => Promise<HashClient>, options: StressOptions): Promise<void> {
  const hash = (seed: string, index: number): string => createHash('sha256').update(`${seed}${index}`).digest('hex')
  const tasks = range(options.requests, '--requests').map((index) => ({
    method: STRESS_METHOD,
    taskhash: hash(options.taskhashSeed, index),
  }))
  const clients = await Promise.all(range(options.clients, '--clients').map(connect))
  const times: number[] = []
  let found = 0
  async function askForAll(client: HashClient): Promise<void> {
    for (const task of tasks) {
      times.push(await timed(() => client.getUnihashes([task]).then(([unihash]) => unihash && found++)))
    }
  }
  try {
    const elapsed = await timed(() => Promise.all(clients.map(askForAll)))
    printFacts({
      'Number of requests': times.length,
      'Total elapsed time': seconds(elapsed),
      'Total request rate': `${Math.round((times.length / elapsed) * 1000)} req/s`,
      ...spread(times),
      'Hashes found': found,
      'Hashes missed': times.length - found,
    })
    for (const [index, task] of (options.report ? tasks : []).entries()) {
      await clients[0].report({ ...task, outhash: hash(options.outhashSeed, index), unihash: task.taskhash })
    }
  } finally {
    await Promise.all(clients.map((client) => client.close()))
  }
}
