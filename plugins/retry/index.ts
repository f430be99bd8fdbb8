// `retries`: runs a failed task again.
import { describeFailure, type ExecutionResult, type Plugin, parseOptions, redact, type WrapTaskContext } from 'tapbake'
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
      const attemptUpTo = async (context: WrapTaskContext, attempts: number): Promise<ExecutionResult> => {
        for (let attempt = 1; ; attempt++) {
          const result = await context.next()
          if (!result.failure || attempt === attempts || context.signal.aborted) return result
          const cause = redact(describeFailure(result.failure))
          runner.warn(`Attempt ${attempt} of ${attempts} failed, so it runs again: ${cause}`, context.task)
        }
      }
      runner.hooks.wrapTask.tap({ name: NAME, stage: -200 }, (context) => {
        const retries = key.of(context.task.definition) ?? settings.default
        return retries > 0 ? attemptUpTo(context, 1 + retries) : undefined
      })
    },
  }
}

export default retry
