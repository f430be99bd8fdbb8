import { describeFailure, type Plugin, parseOptions } from 'tapbake'
import * as v from 'valibot'

declare module 'tapbake' {
  interface TaskDefinition {
    /** How often a failed shell line is run again. */
    retries?: number
  }
}

const count = v.pipe(v.number(), v.integer(), v.minValue(0))

export default function retry(options?: { retries?: number }): Plugin {
  const defaults = parseOptions('retry', v.strictObject({ retries: v.optional(count, 0) }), options)
  return {
    name: 'retry',
    apply(runner) {
      runner.defineTaskKeys({ retries: count })
      runner.hooks.executeTask.tapPromise('retry', async ({ task, prepare, spawn, log, signal }) => {
        const { run, retries = defaults.retries } = task.definition
        if (typeof run !== 'string' || retries === 0) return undefined
        for (let left = retries; ; left--) {
          const result = await spawn(await prepare(run))
          if (!result.failure || left === 0 || signal.aborted) return result
          log(`${describeFailure(result.failure)}; trying again`)
        }
      })
    },
  }
}
