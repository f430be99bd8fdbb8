import { toolJobs } from '../../commands/tools/jobs.ts'
import { buildCalls } from '../../plugins/calls.ts'
import { buildJobs } from '../../plugins/jobs.ts'
import { taskCalls } from '../execution/calls.ts'
import { taskJobs } from '../execution/jobs.ts'
import { signatureCalls } from '../hashing/calls.ts'
import { signatureJobs } from '../hashing/jobs.ts'
import { datastoreCalls } from './calls.ts'
import { metadataJobs } from './metadata/jobs.ts'

export const jobs = { ...metadataJobs, ...buildJobs, ...signatureJobs, ...taskJobs, ...toolJobs }
export const calls = { ...datastoreCalls, ...buildCalls, ...signatureCalls, ...taskCalls }

export type JobName = keyof typeof jobs
export type JobArgument<Name extends JobName> = Parameters<(typeof jobs)[Name]>[1]
export type JobResult<Name extends JobName> = Awaited<ReturnType<(typeof jobs)[Name]>>
