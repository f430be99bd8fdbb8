// The disk-monitor plugin: warns, holds tasks back or stops the run before a disk is full.
import { AsyncSeriesHook } from 'tapable'
import { messageOf, type Runner } from 'tapbake'
import { Monitor } from './monitor.ts'
import { settingsFrom } from './options.ts'
import type { DiskMonitorHooks, DiskMonitorOptions, DiskMonitorPlugin } from './types.ts'

export type * from './types.ts'

const NAME = 'disk-monitor'

/** Warns, or stops the run, when a folder's disk runs low on space or inodes. */
export function diskMonitor(options?: DiskMonitorOptions): DiskMonitorPlugin {
  let settings = settingsFrom(options)
  const hooks: DiskMonitorHooks = {
    sample: new AsyncSeriesHook(['context']),
    shortage: new AsyncSeriesHook(['shortage']),
  }

  function apply(runner: Runner): void {
    let monitor: Monitor | undefined
    let timer: NodeJS.Timeout | undefined

    runner.hooks.runStart.tapPromise({ name: NAME, stage: 100 }, async ({ run }) => {
      if (run.options.dryRun || settings.watch.length === 0) return
      monitor = new Monitor(runner, run, hooks, settings)
      await monitor.check()
      const fail = (error: unknown) => run.stop('drain', `The disk monitor failed: ${messageOf(error)}`)
      timer = setInterval(() => monitor?.check().catch(fail), settings.intervalMs).unref()
    })
    // A task can fill a disk between two ticks, so look before the next one starts.
    runner.hooks.taskEnd.tapPromise({ name: NAME, stage: 100 }, async ({ run, task, outcome }) => {
      if (!monitor || outcome.startedAt === undefined) return
      // With nothing left to hold back, a shortage would only fail a finished build.
      if (!run.tasks.findLast((other) => other !== task && !other.outcome)) return
      await monitor.idle()
      await monitor.check({ sample: false })
    })
    runner.hooks.runEnd.tapPromise({ name: NAME, stage: -100 }, async () => {
      clearInterval(timer)
      await monitor?.idle()
      monitor = undefined
    })
  }

  return {
    name: NAME,
    apply,
    hooks,
    configure(changes) {
      settings = settingsFrom({ ...settings, ...changes })
    },
  }
}

export default diskMonitor
