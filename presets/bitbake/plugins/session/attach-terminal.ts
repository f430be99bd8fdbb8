import { spawnSync } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import { isatty } from 'node:tty'
import type { RequestServer } from '../../engine/workers/types.ts'

/**
 * Serves `bb.event.LogExecTTY`, by which a task such as devshell has the user's terminal attached to its screen or tmux
 * session. Without a terminal of our own, its message tells the user how to do that.
 */
export function serveTerminal(requests: RequestServer, ownsOutput: boolean, warn: (message: string) => void): void {
  requests.serve('build.attachTerminal', async (message: string, command: string, seconds: number, tries: number) => {
    for (let left = ownsOutput && isatty(0) && isatty(1) ? tries : 0; left > 0; left--) {
      // Blocking keeps the live view off the terminal meanwhile.
      if (spawnSync(command, { shell: true, stdio: 'inherit' }).status === 0) return
      await sleep(seconds * 1000)
    }
    warn(message)
  })
}
