// The reporter plugin: shows a run to people.
import { type Plugin, parseOptions, sizeSchema } from 'tapbake'
import * as v from 'valibot'
import { canDraw, drawOn } from './live-view.ts'
import { Transcript } from './transcript.ts'

export { type LiveView, type LiveViewOptions, liveView } from './live-view.ts'

declare module 'tapbake' {
  interface TaskData {
    /** In place of the reporter's option of this name. */
    logLines?: number
  }
}

export interface ReporterOptions {
  /** `auto` is `live` on a terminal, and `plain` in CI and in pipes. */
  mode?: 'auto' | 'live' | 'plain'
  /** `stream` prints each line at once, after its task's name. Logs are written either way. Default: `all`. */
  output?: 'all' | 'failed' | 'stream'
  /** How many lines from the end of a failed task's log are shown. Default: 40. */
  logLines?: number
  /** How much of one task's output is printed. Default: `256K`. */
  maxOutput?: string | number
  /** Also prints why each task starts, the tasks that are up to date, and debug messages. */
  verbose?: boolean
  /** Takes everything. Default: stdout, with failures and warnings on stderr. */
  stream?: NodeJS.WritableStream
}

const isStream = (value: unknown): boolean => typeof (value as NodeJS.WritableStream | null)?.write === 'function'

const optionsSchema = v.strictObject({
  mode: v.optional(v.picklist(['auto', 'live', 'plain']), 'auto'),
  output: v.optional(v.picklist(['all', 'failed', 'stream']), 'all'),
  logLines: v.optional(v.pipe(v.number(), v.integer('expected a whole number'), v.minValue(0)), 40),
  maxOutput: v.optional(sizeSchema, '256K'),
  verbose: v.optional(v.boolean(), false),
  stream: v.optional(v.custom<NodeJS.WriteStream>(isStream, 'expected a writable stream')),
})

export function reporter(options?: ReporterOptions): Plugin {
  const { mode, stream, ...settings } = parseOptions('reporter', optionsSchema, options)
  return {
    name: 'reporter',
    apply(runner) {
      const { hooks, flags } = runner
      const isSuperseded = (): boolean => runner.findPlugin('watch')?.superseded === true
      const quiet = flags.quiet === true
      const verbose = !quiet && (flags.verbose ?? settings.verbose)
      const output = quiet ? 'failed' : settings.output
      const out = stream ?? process.stdout
      const err = stream ?? process.stderr
      const live = mode === 'auto' ? canDraw(out) : mode === 'live'
      const { NO_COLOR, FORCE_COLOR } = process.env
      const color = FORCE_COLOR ? FORCE_COLOR !== '0' : live && !NO_COLOR
      if (live && !quiet) hooks.event.tap('reporter', drawOn(out, output === 'all'))
      let transcript: Transcript | undefined
      hooks.event.tap('reporter', (event) => {
        transcript ??= new Transcript({ ...settings, isSuperseded, quiet, verbose, output, out, err, live, color })
        transcript.observe(event)
        if (event.type === 'runEnd') transcript = undefined
      })
    },
  }
}

export default reporter
