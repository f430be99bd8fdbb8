// `timeout`: fails a task that takes too long, and ends all that it started.
import { BuildError, formatDuration, type Plugin, parseOptions } from 'tapbake'
import type {} from 'tapbake/plugins/signature'
import * as v from 'valibot'
import { durationSchema, parseDuration } from './duration.ts'

declare module 'tapbake' {
  interface OfferedTaskKeys {
    /** How long one attempt may take: `'30s'`, `'10m'`, `'1h 30m'`, or a number of milliseconds. */
    timeout?: string | number
  }
}

export interface TimeoutOptions {
  /** For tasks without `timeout`. Default: no limit. */
  default?: string | number
}

const NAME = 'timeout'

export function timeout(options?: TimeoutOptions): Plugin {
  const settings = parseOptions(NAME, v.strictObject({ default: v.optional(durationSchema) }), options)
  return {
    name: NAME,
    apply(runner) {
      const key = runner.offerTaskKey('timeout', durationSchema)
      runner.hooks.defineTasks.tap(NAME, () => {
        if (key.isOurs) runner.findPlugin('signature')?.ignoreKeys(['timeout'])
      })
      runner.hooks.wrapTask.tap({ name: NAME, stage: -100 }, ({ task, next }) => {
        const limit = key.of(task.definition) ?? settings.default
        if (limit === undefined) return undefined
        const controller = new AbortController()
        const shown = typeof limit === 'string' ? limit : formatDuration(limit)
        const timer = setTimeout(
          () => controller.abort(new BuildError(`timed out after ${shown}`)),
          parseDuration(limit),
        )
        return next({ signal: controller.signal }).finally(() => clearTimeout(timer))
      })
    },
  }
}

export default timeout
