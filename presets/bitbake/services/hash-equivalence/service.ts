import * as v from 'valibot'
import { type ClientOptions, UPSTREAM } from '../rpc/client.ts'
import { command, type Service } from '../rpc/server.ts'
import type { Database } from '../sqlite.ts'
import { type Access, offerFor } from './access.ts'
import { type Equivalence, HASH_PROTOCOL, HashClient, type OutputReport, type TaskKey } from './client.ts'
import { maintenanceCommands, markStream } from './maintenance.ts'
import * as store from './store.ts'

export interface HashServiceOptions extends Pick<ClientOptions, 'env'> {
  readonly file: string
  /** A server that is asked what this one does not know. Nothing is reported to it. */
  readonly upstream?: string | undefined
  readonly readOnly?: boolean
  /** Default: anyone may do anything. */
  readonly access?: Access
  readonly warn: (message: string) => void
}

/** How long an upstream that failed is left alone, so that a dead one does not slow every task. */
const UPSTREAM_PAUSE_MS = 60_000

// A unihash becomes part of file names on every client.
const Unihash = v.pipe(v.string(), v.regex(/^[0-9a-f]{1,128}$/, 'not a hexadecimal hash'))
const Task = v.object({ method: v.string(), taskhash: v.string() })
const Proposal = v.object({ ...Task.entries, unihash: Unihash })
const Report = v.object({
  ...Proposal.entries,
  outhash: v.string(),
  ...v.entriesFromList(store.DETAILS, v.nullish(v.string(), null)),
})

/** Gives tasks with equal outputs one "unihash", so that what depends on them need not run again. */
class Equivalences {
  readonly database: Database
  readonly #upstream: HashClient | undefined
  #upstreamPausedUntil = 0

  constructor(private readonly options: HashServiceOptions) {
    this.database = store.openHashDatabase(options.file, options.readOnly ?? false)
    const { upstream, env } = options
    this.#upstream = upstream ? new HashClient(HASH_PROTOCOL, upstream, { ...UPSTREAM, env }) : undefined
  }

  async #askUpstream<Answer>(ask: (upstream: HashClient) => Promise<Answer>): Promise<Answer | undefined> {
    if (!this.#upstream || Date.now() < this.#upstreamPausedUntil) return undefined
    try {
      return await ask(this.#upstream)
    } catch (error) {
      this.#upstreamPausedUntil = Date.now() + UPSTREAM_PAUSE_MS
      this.options.warn(`${(error as Error).message}. Going on without this upstream server.`)
      return undefined
    }
  }

  async unihashes(tasks: readonly TaskKey[]): Promise<(string | undefined)[]> {
    const known = await this.database.read((sql) => store.findUnihashes(sql, tasks))
    const missing = tasks.filter((_, index) => !known[index])
    const answers = (await this.#askUpstream((upstream) => upstream.getUnihashes(missing))) ?? []
    const learnt = missing.map((task, index) => ({ ...task, unihash: answers[index] })).filter(isProposal)
    if (learnt.length === 0) return known
    return this.database.write(async (sql) => {
      await store.addUnihashes(sql, learnt)
      return store.findUnihashes(sql, tasks)
    })
  }

  async exist(unihashes: readonly string[]): Promise<boolean[]> {
    const known = await this.database.read((sql) => store.unihashesExist(sql, unihashes))
    const missing = unihashes.filter((_, index) => !known[index])
    const answers = (await this.#askUpstream((upstream) => upstream.unihashesExist(missing)))?.values()
    return known.map((exists) => exists || answers?.next().value === true)
  }

  /** The oldest output of the task, or else the oldest with the hash `outhash`. */
  async output({ method, taskhash }: TaskKey, outhash?: string): Promise<OutputReport | undefined> {
    const known = await this.database.read((sql) =>
      store.findOutput(sql, method, outhash ? 'outhash' : 'taskhash', outhash ?? taskhash),
    )
    if (known) return known
    const question = { method, taskhash, outhash, all: true, with_unihash: true }
    const answer = await this.#askUpstream((upstream) => upstream.invoke(outhash ? 'get-outhash' : 'get', question))
    const learnt = v.safeParse(Report, answer)
    if (!learnt.success) return undefined
    await this.database.write((sql) => store.addOutput(sql, learnt.output))
    return learnt.output
  }

  async report(output: OutputReport, isDry = this.options.readOnly): Promise<Equivalence> {
    const { method, taskhash, outhash } = output
    // This also brings in an equal output from upstream.
    const earlier = await this.output(output, outhash)
    if (isDry) return { method, taskhash, unihash: (earlier ?? output).unihash }
    return this.database.write(async (sql) => {
      // Another report of the same output may have come in meanwhile.
      const { unihash } = (await store.findOutput(sql, method, 'outhash', outhash)) ?? output
      await store.addOutput(sql, { ...output, unihash })
      return { method, taskhash, unihash: (await store.findUnihashes(sql, [output]))[0] ?? unihash }
    })
  }

  async get({ method, taskhash }: TaskKey): Promise<Equivalence | undefined> {
    const [unihash] = await this.unihashes([{ method, taskhash }])
    return unihash ? { method, taskhash, unihash } : undefined
  }

  async propose(proposal: Equivalence): Promise<Equivalence> {
    if (!this.options.readOnly) await this.database.write((sql) => store.addUnihashes(sql, [proposal]))
    return (await this.get(proposal)) ?? { ...proposal, unihash: proposal.taskhash }
  }

  async close(): Promise<void> {
    await Promise.all([this.database.close(), this.#upstream?.close()])
  }
}

function isProposal(value: unknown): value is Equivalence {
  return v.is(Proposal, value)
}

function parseTask(line: string): TaskKey {
  const [method = '', taskhash = ''] = line.trim().split(/\s+/)
  return { method, taskhash }
}

export function hashService(options: HashServiceOptions): Service {
  if (options.readOnly && options.upstream) throw new Error('A read-only server cannot store what an upstream tells it')
  const hashes = new Equivalences(options)
  const { access } = options
  const dryReport = command(Report, (output) => hashes.report(output, true))
  const service: Service = {
    protocol: HASH_PROTOCOL,
    offer: () => (access ? offerFor(access, service, dryReport) : service),
    commands: {
      get: command(v.object({ ...Task.entries, all: v.optional(v.boolean()) }), (query) =>
        query.all ? hashes.output(query) : hashes.get(query),
      ),
      'get-outhash': command(v.object({ ...Task.entries, outhash: v.string() }), (query) =>
        hashes.output(query, query.outhash),
      ),
      report: command(Report, (output) => hashes.report(output)),
      'report-equiv': command(Proposal, (proposal) => hashes.propose(proposal)),
      // What an upstream tells is stored before it is passed on, so nothing is ever waiting.
      'backfill-wait': () => ({ tasks: 0 }),
      ...maintenanceCommands(hashes.database),
    },
    streams: {
      'get-stream': async (lines) => (await hashes.unihashes(lines.map(parseTask))).map((unihash) => unihash ?? ''),
      'exists-stream': async (lines) => (await hashes.exist(lines)).map(String),
      'gc-mark-stream': (lines) => markStream(hashes.database, lines),
    },
    close: () => hashes.close(),
  }
  return service
}
