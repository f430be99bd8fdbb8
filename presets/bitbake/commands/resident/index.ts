// Decides whether a command goes to a resident server, and starts and stops that server.
import { messageOf, UsageError } from 'tapbake'
import { buildDirectory } from '../../engine/metadata/layers/topdir.ts'
import { type Flags, parseArguments } from '../bitbake/arguments.ts'
import type { Invocation } from '../bitbake/command.ts'
import { mayHaveServer } from './record.ts'

const SERVER_FLAGS = ['server-only', 'bind', 'idle-timeout', 'kill-server', 'status-only', 'remote-server'] as const

/** A server's client needs neither the engine nor the preset. */
const runBitbake = async (invocation: Invocation): Promise<number> =>
  (await import('../bitbake/command.ts')).runBitbake(invocation)

function involvesServer(flags: Flags, { env }: Invocation, topdir: string): boolean {
  const isAsked = SERVER_FLAGS.some((name) => flags[name] !== undefined) || env.BBSERVER || env.BB_SERVER_TIMEOUT
  return Boolean(isAsked) || mayHaveServer(topdir)
}

/** Runs the command in this process, and leaves a server behind if the configuration sets BB_SERVER_TIMEOUT. */
async function runHere(invocation: Invocation, topdir: string, mayLeaveServer: boolean): Promise<number> {
  let timeout: string | undefined
  const exitCode = await runBitbake({
    ...invocation,
    async openMetadata(options) {
      const metadata = await (await import('../../engine/workers/index.ts')).openMetadata(options)
      timeout = (await metadata.data.variables(['BB_SERVER_TIMEOUT']).catch(() => undefined))?.BB_SERVER_TIMEOUT
      return metadata
    },
  })
  if (!timeout || !mayLeaveServer) return exitCode
  const { parseIdleSeconds, startServer } = await import('./client.ts')
  const idleSeconds = parseIdleSeconds(timeout)
  if (idleSeconds) await startServer({ topdir, idleSeconds }, invocation.env)
  return exitCode
}

/** Runs a `bitbake` command, in the resident server if there is one or one is asked for. Resolves to the exit code. */
export async function runWhereAsked(invocation: Invocation): Promise<number> {
  try {
    const { flags, targets } = await parseArguments(invocation.argv)
    if (flags.help || flags.version) return await runBitbake(invocation)
    if (targets.length > 0 && (flags['server-only'] || flags['kill-server'] || flags['status-only'])) {
      throw new UsageError('--server-only, --status-only and -m build nothing, so they take no targets.')
    }
    const topdir = buildDirectory(invocation.cwd, invocation.env.BBPATH)
    const served = involvesServer(flags, invocation, topdir)
      ? await (await import('./client.ts')).useServer(invocation, flags, topdir)
      : undefined
    const hasOwnTimeout = (flags['idle-timeout'] ?? invocation.env.BB_SERVER_TIMEOUT) !== undefined
    return served ?? (await runHere(invocation, topdir, !hasOwnTimeout))
  } catch (error) {
    invocation.stderr.write(`ERROR: ${messageOf(error)}\n`)
    return error instanceof UsageError ? 2 : 1
  }
}
