// The Slurm plugin: runs tasks as jobs on a cluster.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import type { Plugin, Runner, Task } from 'tapbake'
import type {} from 'tapbake/plugins/signature'
import { Cluster } from './cluster.ts'
import { runJob } from './job.ts'
import { requestSchema, settingsFrom } from './options.ts'
import { Placement } from './placement.ts'
import type { JobRequest, SlurmOptions } from './types.ts'

export type * from './types.ts'

const NAME = 'slurm'

/** Runs tasks as jobs on a Slurm cluster that shares the project's file system. */
export function slurm(options?: SlurmOptions): Plugin {
  const settings = settingsFrom(options)

  function apply(runner: Runner): void {
    runner.defineTaskKeys({ slurm: requestSchema })
    runner.findPlugin('signature')?.ignoreKeys(['slurm'])
    const stateDir = join(runner.stateDir, NAME)
    const receiptDir = join(stateDir, 'receipts')
    const requests = new WeakMap<Task, JobRequest>()
    let current: { placement: Placement; cluster: Cluster } | undefined

    runner.hooks.runStart.tap(NAME, () => {
      current = { placement: new Placement(settings, stateDir), cluster: new Cluster(runner.env) }
    })
    // First, because any other tap may answer, and the task must be placed by then.
    runner.hooks.checkTask.tap({ name: NAME, stage: -1000 }, ({ task }) => {
      const request = current?.placement.requestFor(task)
      if (!request) return undefined
      requests.set(task, request)
      task.usesJob = false
      return undefined
    })
    runner.hooks.pickTask.tap(NAME, ({ usesJob, running }) => {
      if (usesJob || running.size < settings.maxJobs) return undefined
      return [...running].filter((task) => requests.has(task)).length < settings.maxJobs ? undefined : 'wait'
    })
    // After taps that do a part of a task here, such as fetching.
    runner.hooks.executeTask.tapPromise({ name: NAME, stage: 5 }, async (context) => {
      const request = requests.get(context.task)
      if (!request || !current) return undefined
      const { cluster, placement } = current
      const onDuration = (milliseconds: number) => placement.record(context.task, milliseconds)
      return runJob(context, request, { runner, cluster, receiptDir, retries: settings.retries, onDuration })
    })
    runner.hooks.taskEnd.tap(NAME, ({ task, outcome }) => {
      if (outcome.status === 'succeeded' && !requests.has(task)) current?.placement.record(task, outcome.durationMs)
    })
    runner.hooks.runEnd.tapPromise(NAME, async ({ run }) => {
      if (!current) return
      const { placement, cluster } = current
      current = undefined
      placement.save()
      await cluster.close(run.signal.aborted)
      if (!run.options.dryRun) rmSync(receiptDir, { recursive: true, force: true })
    })
  }

  return { name: NAME, apply }
}

export default slurm
