// `retries`: runs a failed task again.
import { describeFailure, type Plugin, parseOptions, redact } from 'tapbake'
import type {} from 'tapbake/plugins/signature'
import * as v from 'valibot'

declare module 'tapbake' {
  interface OfferedTaskKeys {
    /** How often the task is run again if it fails. */
    retries?: number
  }
}

export interface RetryOptions {
  /** For tasks without `retries`. Default: 0. */
  default?: number
}

const NAME = 'retry'
const COUNT = 'expected a whole number of at least 0'
const count = v.pipe(v.number(), v.integer(COUNT), v.minValue(0, COUNT))

export function retry(options?: RetryOptions): Plugin {
  const settings = parseOptions(NAME, v.strictObject({ default: v.optional(count, 0) }), options)
  return {
    name: NAME,
    apply(runner) {
      const key = runner.offerTaskKey('retries', count)
      runner.hooks.defineTasks.tap(NAME, () => {
        if (key.isOurs) runner.findPlugin('signature')?.ignoreKeys(['retries'])
      })
      runner.hooks.wrapTask.tapPromise({ name: NAME, stage: -200 }, async (context) => {
        const { task } = context
        const attempts = 1 + (key.of(task.definition) ?? settings.default)
        if (attempts === 1) return undefined
        for (let attempt = 1; ; attempt++) {
          const result = await context.next()
          if (!result.failure || attempt === attempts || context.signal.aborted) return result
          const cause = redact(describeFailure(result.failure))
          runner.warn(`Attempt ${attempt} of ${attempts} failed, so it runs again: ${cause}`, task)
        }
      })
    },
  }
}

export default retry
