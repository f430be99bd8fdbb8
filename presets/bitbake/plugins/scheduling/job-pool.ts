// Lets the makes of recipe tasks draw on the scheduler's job pool, in place of the jobs that PARALLEL_MAKE gives each.
import type { Command } from 'tapbake'
import type { SchedulerPlugin } from 'tapbake/plugins/scheduler'
import type { Metadata } from '../../engine/workers/index.ts'

/**
 * MAKEFLAGS is not exported, since a recipe that empties or lowers PARALLEL_MAKE must keep its limit. So only a make
 * that is given the configuration's own count joins, and only if the pipes are in reach and it has no flags of its own.
 */
const runnerFor = (jobs: number): string => `tapbake_take=$1 tapbake_give_back=$2
shift 2
make() (
  [ -z "\${MAKEFLAGS-}" ] && [ -p "$tapbake_take" ] && [ -w "$tapbake_take" ] || exec make "$@"
  tapbake_joins= tapbake_left=$#
  while [ $tapbake_left -gt 0 ]; do
    if [ "$1" = -j${jobs} ]; then tapbake_joins=1
    elif [ "$1" = -j ] && [ $tapbake_left -gt 1 ] && [ "$2" = ${jobs} ]; then
      tapbake_joins=1 tapbake_left=$((tapbake_left - 1))
      shift
    else set -- "$@" "$1"
    fi
    tapbake_left=$((tapbake_left - 1))
    shift
  done
  [ -n "$tapbake_joins" ] || exec make "$@"
  export MAKEFLAGS=' -j --jobserver-auth=3,4'
  exec make "$@" 3<>"$tapbake_take" 4<>"$tapbake_give_back"
)
. "$0"`

async function configuredJobs(metadata: Metadata): Promise<number> {
  const { PARALLEL_MAKE = '' } = await metadata.data.variables(['PARALLEL_MAKE'])
  return Number(/(?:^|\s)-j\s*(\d+)(?=\s|$)/.exec(PARALLEL_MAKE)?.[1] ?? 1)
}

export function jobPoolJoiner(scheduler: SchedulerPlugin, metadata: Metadata): (command: Command) => Promise<Command> {
  let configured: Promise<number> | undefined
  return async (command) => {
    const { task, argv, inWorker } = command
    const [shell, runFile] = argv
    const isShellFunction = task?.data.bitbake && inWorker && shell === '/bin/sh' && argv.length === 2
    const pipes = isShellFunction && scheduler.jobPipes?.(task)
    if (!pipes) return command
    configured ??= configuredJobs(metadata)
    const jobs = await configured
    return jobs > 1
      ? { ...command, argv: [shell, '-c', runnerFor(jobs), runFile, pipes.take, pipes.giveBack] }
      : command
  }
}
