import { startTask } from '../../execution/task-setup.ts'
import type { Host, Job } from '../../metadata/host.ts'

export const taskJobs = {
  'tasks.start': startTask,
  /** Waits for a worker that is ending, and tells how it ended. */
  'tasks.reap': (host: Host, pid: number): string => host.python.call<string>('bb._task.worker:reap', pid),
} satisfies Record<string, Job>
