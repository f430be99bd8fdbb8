import type { Job } from '../host/types.ts'

export const toolJobs = {} satisfies Record<string, Job>
