import { mkdtempSync, rmSync } from 'node:fs'
import { availableParallelism, tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { MetadataError } from '../../../errors.ts'
import { type PythonProcess, startPython } from '../../python/process.ts'
import type { MetadataOptions } from '../types.ts'
import { HostThread } from './client.ts'
import type { JobArgument, JobName, JobResult } from './registry.ts'

/** A Unix socket's path may have about 100 bytes. */
const MAX_FOLDER_LENGTH = 60
/** A host takes about as long to start as this many jobs take to run. */
const JOBS_WORTH_A_HOST = 8
/** How long a host may be busy at a stretch, once the command has been told to end. */
const PATIENCE_MS = 5000
const PING_EVERY_MS = 200

/** A private folder for sockets. */
export function socketFolder(): string {
  return mkdtempSync(join(tmpdir().length > MAX_FOLDER_LENGTH ? '/tmp' : tmpdir(), 'tapbake-'))
}

/** The hosts of one build directory, and the private folder that holds their sockets. */
export class HostPool {
  readonly folder = socketFolder()
  readonly primary: HostThread
  private readonly threads: HostThread[] = []
  private readonly ready: Promise<HostThread>[] = []
  private readonly python: PythonProcess
  private closing: Promise<void> | undefined

  constructor(private readonly options: MetadataOptions) {
    this.python = startPython(this.address(0), options)
    this.primary = this.addThread()
    this.ready.push(Promise.resolve(this.primary))
    this.python.failure.catch((error) => {
      for (const thread of this.threads) thread.fail(error)
    })
    process.once('exit', this.abandon)
    if (options.signal?.aborted) void this.closeOnceStuck()
    else options.signal?.addEventListener('abort', () => this.closeOnceStuck(), { once: true })
  }

  /** The primary host and up to `count - 1` more, which are started on first use as forks of it. */
  take(count: number): Promise<HostThread[]> {
    return Promise.all(this.growTo(count))
  }

  /** Each resolves when that host can take jobs. */
  private growTo(count: number): Promise<HostThread>[] {
    const added = Array.from({ length: Math.max(0, count - this.threads.length) }, () => {
      const address = this.address(this.threads.length)
      return { address, thread: this.addThread() }
    })
    if (added.length) {
      const forked = this.primary.run(
        'metadata.forkHosts',
        added.map(({ address }) => address),
      )
      for (const { thread } of added) {
        const started = forked.then((how) => thread.start(how)).then(() => thread)
        started.catch(() => {})
        this.ready.push(started)
      }
    }
    return this.ready.slice(0, Math.max(1, count))
  }

  /** The hosts started so far. */
  started(): Promise<HostThread[]> {
    return Promise.all(this.ready)
  }

  /** Runs a job for each argument on up to BB_NUMBER_PARSE_THREADS hosts. */
  async spread<Name extends JobName>(
    job: Name,
    args: readonly JobArgument<Name>[],
    onDone?: (result: JobResult<Name>) => void,
  ): Promise<JobResult<Name>[]> {
    const limit = args.length > 1 ? await this.threadLimit() : 1
    const results: JobResult<Name>[] = []
    const worthwhile = Math.max(2, this.threads.length, Math.ceil(args.length / JOBS_WORTH_A_HOST))
    const hosts = this.growTo(Math.min(limit, args.length, worthwhile))
    let [taken, finished] = [0, 0]
    await new Promise<void>((resolve, reject) => {
      const work = async (host: Promise<HostThread>, reserve: number) => {
        const thread = await host
        while (taken < args.length - reserve) {
          const index = taken++
          results[index] = await thread.run(job, args[index])
          onDone?.(results[index])
          if (++finished === args.length) resolve()
        }
      }
      const abandon = (error: unknown) => {
        taken = args.length
        reject(error)
      }
      // A second job waits in each host's queue so that it never idles, except near the end, where another may be free.
      for (const reserve of [0, 2 * hosts.length]) for (const host of hosts) work(host, reserve).catch(abandon)
      if (args.length === 0) resolve()
    })
    return results
  }

  close(): Promise<void> {
    process.off('exit', this.abandon)
    this.closing ??= this.python.stop(this.threads.some((thread) => thread.isBusy)).then(() => {
      for (const thread of this.threads) thread.stop()
      rmSync(this.folder, { recursive: true, force: true })
    })
    return this.closing
  }

  /** At exit nothing can be awaited, and Node waits for a host that is blocked on Python. */
  private readonly abandon = (): void => {
    void this.close()
    rmSync(this.folder, { recursive: true, force: true })
  }

  /** Handlers still get to hear of an interrupted build, but one that never returns must not keep the command alive. */
  private async closeOnceStuck(): Promise<void> {
    for (;;) {
      await setTimeout(PING_EVERY_MS, undefined, { ref: false })
      if (this.closing) return
      const answers = Promise.allSettled(this.threads.map((thread) => thread.run('metadata.ping', undefined)))
      if (!(await Promise.race([answers, setTimeout(PATIENCE_MS, undefined, { ref: false })]))) break
    }
    const closed = this.close()
    const error = new MetadataError(
      `The layers' Python was ended, as it still ran ${PATIENCE_MS / 1000} s after the interrupt.`,
    )
    for (const thread of this.threads) thread.fail(error)
    await closed
  }

  private async threadLimit(): Promise<number> {
    const request = { names: ['BB_NUMBER_PARSE_THREADS'], from: '' }
    const { BB_NUMBER_PARSE_THREADS: text } = await this.primary.run('metadata.variables', request)
    if (!text) return availableParallelism()
    if (!(Number.isInteger(Number(text)) && Number(text) > 0)) {
      throw new MetadataError(`BB_NUMBER_PARSE_THREADS is "${text}", but must be a whole number above 0`)
    }
    return Number(text)
  }

  private address(index: number): string {
    return join(this.folder, `host-${index}`)
  }

  private addThread(): HostThread {
    const thread = new HostThread(this.address(this.threads.length), this.options.onLog)
    this.threads.push(thread)
    return thread
  }
}
