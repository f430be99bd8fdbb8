// `--report`: one HTML page about a run.
import { resolve } from 'node:path'
import {
  BuildError,
  messageOf,
  type Plugin,
  type PluginFlag,
  parseOptions,
  type Runner,
  writeFileAtomic,
} from 'tapbake'
import * as v from 'valibot'
import { takeNotes } from './notes.ts'

export interface ReportOptions {
  /** Reports every run in this file, relative to the project's root. `--report` overrides it. */
  file?: string
}

const NAME = 'report'

const FLAG: PluginFlag = {
  type: 'string',
  needs: 'a file name',
  conflicts: ['list', 'graph'],
  describe: 'Write an HTML report of the run to this file',
}

export function report(options?: ReportOptions): Plugin {
  const { file } = parseOptions(NAME, v.strictObject({ file: v.optional(v.pipe(v.string(), v.nonEmpty())) }), options)

  function apply(runner: Runner): void {
    const asked = runner.flags.report as string | undefined
    const target = asked ? resolve(asked) : file && resolve(runner.rootDir, file)
    if (!target) return
    const notesSoFar = takeNotes(runner, NAME)
    runner.hooks.runEnd.tapPromise(NAME, async ({ run, result }) => {
      const notes = notesSoFar()
      // A look at what would run must not replace the report of the last build.
      if (run.tasks.length === 0 || run.options.graphOnly || (run.options.dryRun && !asked)) return
      const { page } = await import('./page.ts')
      try {
        writeFileAtomic(target, page(run, result, notes, runner.env).text)
      } catch (error) {
        throw new BuildError(`Cannot write the report ${target}: ${messageOf(error)}`, { cause: error })
      }
      runner.info(`Wrote the report ${target}`)
    })
  }

  return { name: NAME, commandLine: { flags: { report: FLAG } }, apply }
}

export default report
