import { Worker } from 'node:worker_threads'
import { packagePath } from 'tapbake'
import type { LogRecord } from '../../language/log.ts'
import type { Start } from '../hosts/startup.ts'
import type { HostClient } from '../types.ts'
import { type FromHost, postedError, type ToHost } from './messages.ts'
import type { JobArgument, JobName, JobResult } from './registry.ts'

/**
 * Parsing makes much short-lived garbage, and deeply nested variables need stack. V8 lets a heap grow to four times
 * what is in use if its limit is 2 GB or more, and otherwise to twice.
 */
const LIMITS = { maxYoungGenerationSizeMb: 24, maxOldGenerationSizeMb: 2000, stackSizeMb: 8 }

/** The main thread's end of one host. */
export class HostThread implements HostClient {
  private readonly worker: Worker
  private readonly waiting = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>()
  private lastId = 0
  private failure: Error | undefined

  constructor(address: string, onLog: (record: LogRecord) => void) {
    const entry = packagePath('dist/presets/bitbake/engine/workers/threads/host.entry.cjs')
    this.worker = new Worker(entry, { workerData: { address }, resourceLimits: LIMITS })
    this.worker.on('error', (error) => this.fail(error))
    this.worker.on('message', (message: FromHost) => {
      if ('log' in message) return onLog(message.log)
      const waiter = this.waiting.get(message.id)
      this.waiting.delete(message.id)
      if ('error' in message) waiter?.reject(postedError(message.error))
      else waiter?.resolve(message.result)
    })
  }

  get isBusy(): boolean {
    return this.waiting.size > 0
  }

  start<Result>(how: Start): Promise<Result> {
    return this.send('start', how)
  }

  run<Name extends JobName>(job: Name, argument: JobArgument<Name>): Promise<JobResult<Name>> {
    return this.send(job, argument)
  }

  /** Rejects the jobs under way, and all later ones. */
  fail(error: Error): void {
    this.failure ??= error
    for (const { reject } of this.waiting.values()) reject(error)
    this.waiting.clear()
  }

  stop(): void {
    this.fail(new Error('The metadata has been closed'))
    this.worker.unref()
    void this.worker.terminate()
  }

  private send<Result>(job: string, argument: unknown): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw this.failure
      const message: ToHost = { id: ++this.lastId, job, argument }
      this.worker.postMessage(message)
      this.waiting.set(message.id, { resolve: resolve as (result: unknown) => void, reject })
    })
  }
}
