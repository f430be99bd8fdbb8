import type { AsyncSeriesHook } from 'tapable'
import type { Plugin } from 'tapbake'

declare module 'tapbake' {
  interface Plugins {
    'disk-monitor': DiskMonitorPlugin
  }
}

/** A number, or a text such as `'500M'` or `'100K'`, in powers of 1024. */
export type Amount = number | string

/** `drain` lets running tasks finish and `kill` ends them. Both start no more, and fail the run. */
export type DiskAction = 'warn' | 'drain' | 'kill'

export interface DiskWatch {
  /** From the project's root. Until it exists, its nearest parent is measured. */
  readonly dir: string
  readonly minFree?: Amount
  readonly minInodes?: Amount
  /** Default: `warn`. */
  readonly action?: DiskAction
}

export interface DiskMonitorOptions {
  /** Default: drain when the project's disk has less than 100M or 1K inodes free. */
  readonly watch?: readonly DiskWatch[]
  /** A warning is repeated each time this much more is gone. Default: 50M and 5K. */
  readonly warnEvery?: { readonly space?: Amount; readonly inodes?: Amount }
  /** Default: 1000. */
  readonly intervalMs?: number
  /** Warns when the present rate will cross a threshold within this time; 0 turns it off. Default: 60. */
  readonly forecastSeconds?: number
}

export interface DiskUsage {
  /** The device's number, as `stat` gives it. */
  readonly device: number
  /** Bytes that an ordinary user may still write. */
  readonly freeBytes: number
  /** Free bytes including those reserved for root. */
  readonly freeBytesForRoot: number
  readonly totalBytes: number
  /** Undefined on a file system that makes inodes as it needs them. */
  readonly freeInodes: number | undefined
}

export interface Shortage {
  /** Absolute. */
  readonly dir: string
  readonly device: number
  readonly kind: 'space' | 'inodes'
  readonly free: number
  readonly threshold: number
  readonly action: DiskAction
}

export interface DiskMonitorHooks {
  /** At the start and at every interval, with the usage of each watched folder. */
  readonly sample: AsyncSeriesHook<[{ readonly usage: ReadonlyMap<string, DiskUsage> }]>
  /** After each warning of a crossed threshold, and after the run is told to stop. */
  readonly shortage: AsyncSeriesHook<[Shortage]>
}

export interface DiskMonitorPlugin extends Plugin {
  readonly hooks: DiskMonitorHooks
  /** Replaces the options given, up to `runStart`. */
  configure(options: DiskMonitorOptions): void
}
