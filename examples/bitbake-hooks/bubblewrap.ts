import { resolve } from 'node:path'
import type { Plugin } from 'tapbake'

/** Runs every shell command, of a native task or a recipe's, with no network and only these folders writable. */
export function bubblewrap(writable: readonly string[]): Plugin {
  return {
    name: 'bubblewrap',
    apply(runner) {
      const binds = writable.map((folder) => resolve(runner.rootDir, folder)).flatMap((path) => ['--bind', path, path])
      const sandbox = ['bwrap', '--ro-bind', '/', '/', '--dev', '/dev', ...binds, '--unshare-net', '--die-with-parent']
      runner.hooks.prepareCommand.tap({ name: 'bubblewrap', stage: 10 }, (command) => {
        // Under fakeroot, bwrap itself would take its user for root.
        const { LD_PRELOAD, ...env } = command.env
        const preload = LD_PRELOAD ? ['--setenv', 'LD_PRELOAD', LD_PRELOAD] : []
        return {
          ...command,
          argv: [...sandbox, ...preload, '--', ...command.argv],
          env: { ...env, TMPDIR: '/dev/shm' },
        }
      })
    },
  }
}
