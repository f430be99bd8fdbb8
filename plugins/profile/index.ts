// `--profile`: a trace of the run, and its critical path.
import { join, resolve } from 'node:path'
import { type Plugin, type PluginFlag, parseOptions } from 'tapbake'
import * as v from 'valibot'
import { Profiler } from './profiler.ts'

export { type Bar, criticalPath, layOut } from './timeline.ts'

export interface ProfileOptions {
  /** Profiles every run into this file, relative to the project's root. `--profile` overrides it. */
  file?: string
}

const NAME = 'profile'

const FLAG: PluginFlag = {
  type: 'string',
  takesNext: (word) => word.endsWith('.json'),
  conflicts: ['list', 'graph'],
  describe: 'Print the critical path, and write a trace to FILE.json (default: .tapbake/profile.json)',
  runOptions: ({ flags, stateDir }) => ({
    profile: flags.profile ? resolve(flags.profile as string) : join(stateDir, 'profile.json'),
  }),
}

export function profile(options?: ProfileOptions): Plugin {
  const { file } = parseOptions(NAME, v.strictObject({ file: v.optional(v.pipe(v.string(), v.nonEmpty())) }), options)
  return {
    name: NAME,
    commandLine: { flags: { profile: FLAG } },
    apply(runner) {
      let profiler: Profiler | undefined
      runner.hooks.defineTasks.tap({ name: NAME, stage: -1000 }, ({ options: { profile: asked, graphOnly } }) => {
        const target = asked || (file && !graphOnly && resolve(runner.rootDir, file))
        profiler = target ? new Profiler(runner, target) : undefined
      })
      runner.hooks.event.tap(NAME, (event) => profiler?.observe(event))
      // Last, since other taps may still add to the profile.
      runner.hooks.runEnd.tap({ name: NAME, stage: 1000 }, ({ run }) => {
        const finished = profiler
        profiler = undefined
        finished?.finish(run.tasks)
      })
    },
  }
}

export default profile
