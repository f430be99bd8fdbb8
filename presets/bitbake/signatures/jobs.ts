import type { Job } from '../host/types.ts'

export const signatureJobs = {} satisfies Record<string, Job>
