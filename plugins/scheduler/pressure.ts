import { existsSync, readFileSync } from 'node:fs'
import { availableParallelism, loadavg } from 'node:os'
import { join } from 'node:path'
import { messageOf } from 'tapbake'

export interface PressureLimits {
  /** The percentage of time in which some process waited for a CPU. */
  readonly cpu?: number
  /** The percentage of time in which some process waited for I/O. */
  readonly io?: number
  /** The percentage of time in which some process waited for memory. */
  readonly memory?: number
  /** The one-minute load average, divided by the number of CPUs. */
  readonly load?: number
  /** Where the figures are read: `/proc/pressure` by default, or a cgroup's folder. */
  readonly dir?: string
}

const KINDS = ['cpu', 'io', 'memory'] as const
export const SAMPLE_INTERVAL_MS = 500

interface Source {
  readonly kind: (typeof KINDS)[number]
  readonly path: string
  readonly limit: number
  stalledMicroseconds?: number
}

/** Compares Linux's pressure stall information with limits. */
export class PressureGauge {
  readonly #maxLoad: number | undefined
  readonly #warn: (message: string) => void
  #sources: Source[]
  #sampledAt = -Infinity
  #excess: string | undefined

  constructor(limits: PressureLimits, warn: (message: string) => void) {
    const dir = limits.dir ?? '/proc/pressure'
    this.#maxLoad = limits.load
    this.#warn = warn
    this.#sources = KINDS.flatMap((kind) => {
      const limit = limits[kind]
      const inCgroup = join(dir, `${kind}.pressure`)
      return limit === undefined ? [] : [{ kind, limit, path: existsSync(inCgroup) ? inCgroup : join(dir, kind) }]
    })
  }

  /** Describes a limit that is exceeded, if one is. */
  excess(): string | undefined {
    const elapsedMs = performance.now() - this.#sampledAt
    if (elapsedMs < SAMPLE_INTERVAL_MS) return this.#excess
    this.#sampledAt = performance.now()
    const load = this.#maxLoad === undefined ? 0 : loadavg()[0] / availableParallelism()
    this.#excess =
      load > (this.#maxLoad ?? 0) ? `load per CPU is ${load.toFixed(2)} (limit ${this.#maxLoad})` : undefined
    for (const source of this.#sources) {
      const percent = this.#sample(source, elapsedMs)
      if (percent > source.limit) {
        this.#excess = `${source.kind} pressure is ${percent.toFixed(1)}% (limit ${source.limit}%)`
      }
    }
    return this.#excess
  }

  #sample(source: Source, elapsedMs: number): number {
    try {
      const figures = /^some avg10=([\d.]+) .*total=(\d+)/.exec(readFileSync(source.path, 'utf8'))
      if (!figures) throw new Error('it holds no pressure figures')
      const before = source.stalledMicroseconds
      source.stalledMicroseconds = Number(figures[2])
      // With no recent sample to subtract, the kernel's ten-second average is the best there is.
      if (before === undefined || elapsedMs > 10_000) return Number(figures[1])
      return (source.stalledMicroseconds - before) / elapsedMs / 10
    } catch (error) {
      this.#warn(`The ${source.kind} pressure limit is off: cannot read ${source.path}: ${messageOf(error)}`)
      this.#sources = this.#sources.filter((other) => other !== source)
      return 0
    }
  }
}
