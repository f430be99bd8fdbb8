// `tapbake init`: writes a first config, from what the project builds with today.
import { type Plugin, parseOptions } from 'tapbake'
import * as v from 'valibot'

const NAME = 'init'

export function init(options?: Record<string, never>): Plugin {
  parseOptions(NAME, v.strictObject({}), options)
  return {
    name: NAME,
    apply() {},
    commandLine: {
      commands: {
        init: {
          describe: 'Write a config, from package.json, workspaces, turbo.json or wireit',
          standalone: true,
          run: async ({ runner, print }) => (await import('./write.ts')).writeConfig(runner.rootDir, print),
        },
      },
    },
  }
}

export default init
