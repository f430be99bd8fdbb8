import { mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { type Command, type ExecutionResult, type Failure, parseSize, type Runner, type TaskContext } from 'tapbake'
import type { Cluster, JobRecord } from './cluster.ts'
import type { JobRequest } from './types.ts'

// The receipt tells a command that failed from one that never got to its end, and times it without the queue.
// srun itself would go on in /tmp if the folder were missing on the node.
const ON_THE_NODE = `receipt=$1; cd -- "$2" || exit; shift 2
started=$(command -p date +%s.%N); "$@"; status=$?
echo "$started $(command -p date +%s.%N)" >"$receipt"; exit $status`

const LOST_STATES = new Set(['NODE_FAIL', 'BOOT_FAIL', 'PREEMPTED'])
const ENDED_BY_SLURM: Readonly<Record<string, string>> = {
  TIMEOUT: 'reached its time limit',
  DEADLINE: 'reached its deadline',
  OUT_OF_MEMORY: 'used more memory than it asked for',
  CANCELLED: 'was cancelled',
}

export interface JobContext {
  readonly runner: Runner
  readonly cluster: Cluster
  readonly receiptDir: string
  readonly retries: number
  /** Gets the time that a successful command took on its node. */
  onDuration(milliseconds: number): void
}

function srunOptions({ cpus, memory, time, partition, args = [] }: JobRequest): string[] {
  const megabytes = memory === undefined ? undefined : `${Math.ceil((parseSize(memory) ?? 0) / 2 ** 20)}M`
  const values = Object.entries({ 'cpus-per-task': cpus, mem: megabytes, time, partition })
  return [...values.flatMap(([name, value]) => (value === undefined ? [] : [`--${name}=${value}`])), ...args]
}

/** The milliseconds on a receipt, which is then removed. */
function takeReceipt(dir: string, tag: string): number | undefined {
  // Listing the folder makes an NFS client look again.
  if (!readdirSync(dir).includes(tag)) return undefined
  const [started, ended] = readFileSync(join(dir, tag), 'utf8').split(' ').map(Number.parseFloat)
  rmSync(join(dir, tag))
  return (ended - started) * 1000 || 0
}

/** Runs a task as a Slurm job, and again elsewhere if its node is lost. */
export async function runJob(task: TaskContext, request: JobRequest, context: JobContext): Promise<ExecutionResult> {
  const { runner, cluster, receiptDir, retries } = context
  const { name, definition, data } = task.task
  const line = typeof definition.run === 'string' ? definition.run : undefined
  const command: Pick<Command, 'argv' | 'cwd' | 'env'> =
    (await data.remoteCommand?.(task)) ?? (await task.prepare(line ?? ''))
  const srun = cluster.findSrun()
  const lostNodes: string[] = []
  mkdirSync(receiptDir, { recursive: true })

  for (let attempt = 0; ; attempt++) {
    const tag = cluster.newTag()
    const avoid = lostNodes.length > 0 && (await cluster.hasNodeBesides(lostNodes, request.partition))
    const argv = [
      ...[srun, '--nodes=1', '--ntasks=1', '--input=none', '--export=ALL', '--quiet', '--quit-on-interrupt'],
      ...(avoid ? [`--exclude=${lostNodes.join(',')}`] : []),
      ...[`--job-name=${name}`, ...srunOptions(request), `--comment=${tag}`],
      ...['/bin/sh', '-c', ON_THE_NODE, 'tapbake-job', join(receiptDir, tag), command.cwd, ...command.argv],
    ]
    const { failure } = await task.spawn({ argv, cwd: command.cwd, env: cluster.environmentFor(command.env) })
    const duration = takeReceipt(receiptDir, tag)
    if (task.signal.aborted) return { failure }
    if (!failure && duration !== undefined) {
      context.onDuration(duration)
      return {}
    }
    const job = await cluster.postMortem(tag)
    if (job && job.state in ENDED_BY_SLURM) return failed(`Slurm job ${job.id} ${ENDED_BY_SLURM[job.state]}`)
    if (failure && duration !== undefined && !LOST_STATES.has(job?.state ?? '')) {
      return { failure: withCommand(failure, line ?? command.argv.join(' ')) }
    }
    if (!job?.node) return failed('Slurm did not run the job; its log says why')
    await cluster.cancel(job)
    if (attempt === retries) return failed(`${describeLoss(job)}, and no retry is left`)
    runner.warn(`${describeLoss(job)}, so it is started again.`, task.task)
    lostNodes.push(job.node)
  }
}

const failed = (message: string): ExecutionResult => ({ failure: { kind: 'error', message } })

const withCommand = (failure: Failure, command: string): Failure =>
  failure.kind === 'error' ? failure : { ...failure, command }

function describeLoss({ id, node, state }: JobRecord): string {
  return state === 'PREEMPTED' ? `Slurm job ${id} was preempted` : `Slurm job ${id} was lost on node ${node}`
}
