import type { Job } from '../host/types.ts'

export const taskJobs = {} satisfies Record<string, Job>
