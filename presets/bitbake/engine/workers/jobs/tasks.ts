import { startTask } from '../../execution/task-setup.ts'
import type { Job, ParsingHost } from '../../metadata/host.ts'

export const taskJobs = {
  'tasks.start': startTask,
  /** Waits for a worker that is ending, and tells how it ended. */
  'tasks.reap': (host: ParsingHost, pid: number): { description: string; status: number } =>
    host.pythons.inPristine(() => host.python.call('bb._task.worker:reap', pid)),
} satisfies Record<string, Job>
