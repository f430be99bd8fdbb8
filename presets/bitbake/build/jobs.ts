import type { Job } from '../host/types.ts'

export const buildJobs = {} satisfies Record<string, Job>
