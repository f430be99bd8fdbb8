import type { Command, TaskContext } from 'tapbake'

declare module 'tapbake' {
  interface TaskDefinition {
    /** False keeps the task on this machine. True, or a request, sends it to the cluster however short it is. */
    slurm?: boolean | JobRequest
  }
  interface TaskData {
    /** For a task that a plugin executes: the same work as a command that needs only the shared file system. */
    remoteCommand?: (attempt?: Pick<TaskContext, 'env'>) => Promise<Pick<Command, 'argv' | 'cwd' | 'env'>>
  }
}

/** What a job asks of the cluster. What is left out is up to the cluster's defaults. */
export interface JobRequest {
  readonly cpus?: number
  /** Bytes, or a text such as `'4G'`. */
  readonly memory?: number | string
  /** In Slurm's form, such as `'30'` (minutes) or `'2:00:00'`. */
  readonly time?: string
  readonly partition?: string
  /** More options for `srun`, such as `--account=builds`. A task's come after the plugin's. */
  readonly args?: readonly string[]
}

/** The request's keys are the defaults for every job. */
export interface SlurmOptions extends JobRequest {
  /** How many jobs may be queued or running. They do not count against `-j`. Default: 100. */
  readonly maxJobs?: number
  /** A task that last took less than this stays on this machine. Default: 2. */
  readonly localBelowSeconds?: number
  /** How often a task is started again after its node was lost. Default: 2. */
  readonly retries?: number
  /** Requests for the tasks whose names match a glob, such as those that a plugin defines. Later ones go on top. */
  readonly tasks?: Readonly<Record<string, boolean | JobRequest>>
}
