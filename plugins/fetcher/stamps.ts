import { existsSync, readFileSync, rmSync, statSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { writeFileAtomic } from 'tapbake'
import type { Job } from './job.ts'
import type { Checksums, StampFormat } from './types.ts'

const VERSION = 1
/** File times advance in ticks of up to this length. */
const TICK_MS = 12

const JSON_STAMPS: StampFormat = {
  read(content) {
    const { version, ...record } = JSON.parse(content.toString())
    return version === VERSION ? record : {}
  },
  write: (record) => `${JSON.stringify({ version: VERSION, ...record })}\n`,
}

/** Records a stored file's checksums, so that it need not be read again while it is unchanged. */
export class Stamp {
  readonly #job: Job
  readonly #file: string
  readonly #path: string | false
  readonly #format: StampFormat

  constructor(job: Job, file: string) {
    this.#job = job
    this.#file = file
    this.#path = job.source.stamp ?? `${file}.done`
    this.#format = job.options.stampFormat ?? JSON_STAMPS
  }

  /** The checksums count only if the file is older than the stamp. */
  read(): ReturnType<StampFormat['read']> {
    try {
      if (!this.#path) return {}
      const record = this.#format.read(readFileSync(this.#path))
      return statSync(this.#file).mtimeMs < statSync(this.#path).mtimeMs ? record : { url: record.url }
    } catch {
      return {}
    }
  }

  async write(checksums: Checksums, url = this.#job.recordedUrl): Promise<void> {
    if (!this.#path) return
    if (Math.abs(Date.now() - statSync(this.#file).mtimeMs) < TICK_MS) await sleep(TICK_MS)
    writeFileAtomic(this.#path, this.#format.write({ ...checksums, url }))
  }

  exists(): boolean {
    return this.#path !== false && existsSync(this.#path)
  }

  remove(): void {
    if (this.#path) rmSync(this.#path, { force: true })
  }
}
