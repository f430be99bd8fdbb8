import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import type { Environment } from './types.ts'

export interface Keeper {
  tell(line: string): void
  /** The next line of output, or undefined when the script has ended. */
  nextLine(): Promise<string | undefined>
  stop(): Promise<void>
}

/**
 * Runs a shell script that looks after a server until its input ends. That also happens when the runner is killed, so
 * no server is left behind. It has its own process group, because tasks still need the server after Ctrl-C.
 */
export function startKeeper(script: string, args: readonly string[], env: Environment): Keeper {
  const child = spawn('/bin/sh', ['-c', `exec 2>&1; trap '' PIPE\n${script}`, 'fakeroot-keeper', ...args], {
    env,
    cwd: '/',
    detached: true,
    stdio: ['pipe', 'pipe', 'ignore'],
  })
  const exited = once(child, 'exit').catch(() => {})
  child.stdin.on('error', () => {})
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  return {
    tell: (line) => void child.stdin.write(`${line}\n`),
    nextLine: async () => (await lines.next()).value,
    async stop() {
      child.stdin.end()
      await exited
      child.stdout.destroy()
    },
  }
}
