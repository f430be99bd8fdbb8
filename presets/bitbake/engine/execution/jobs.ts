import type { Host, Job } from '../workers/types.ts'
import { startTask } from './task-setup.ts'

export const taskJobs = {
  'tasks.start': startTask,
  /** Waits for a worker that is ending, and tells how it ended. */
  'tasks.reap': (host: Host, pid: number): string => host.python.call<string>('bb._task.worker:reap', pid),
} satisfies Record<string, Job>
