import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { BuildError, isBuildError, messageOf, UsageError } from '../errors.ts'
import { acquireLock, type Lock } from '../support/lock.ts'
import type { Runner } from '../types/runner.ts'

/** Tasks inherit this list of the runners above them, so that one of those is never waited for. */
export const PARENTS_VARIABLE = 'TAPBAKE_PARENT_PIDS'

export async function lockProject(runner: Runner, signal: AbortSignal): Promise<Lock> {
  const parents = process.env[PARENTS_VARIABLE]?.split(' ') ?? []
  try {
    if (!existsSync(runner.stateDir)) {
      mkdirSync(runner.stateDir, { recursive: true })
      writeFileSync(join(runner.stateDir, '.gitignore'), '*\n')
    }
    return await acquireLock(join(runner.stateDir, 'lock'), {
      description: [basename(process.argv[1] ?? 'node'), ...process.argv.slice(2)].join(' '),
      signal,
      onWait({ pid, host, description }) {
        if (parents.includes(String(pid))) {
          throw new UsageError(
            `A task of "${description}" started another run of the same project, which would wait for ever. Use \`deps\` instead.`,
          )
        }
        runner.warn(`Waiting for the lock held by another run: "${description}" (pid ${pid} on ${host})`)
      },
    })
  } catch (error) {
    if (isBuildError(error) || signal.aborted) throw error
    throw new BuildError(`Cannot write to ${runner.stateDir}: ${messageOf(error)}`, { cause: error })
  }
}
