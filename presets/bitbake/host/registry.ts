import { buildCalls } from '../build/calls.ts'
import { buildJobs } from '../build/jobs.ts'
import { metadataJobs } from '../metadata/jobs.ts'
import { signatureCalls } from '../signatures/calls.ts'
import { signatureJobs } from '../signatures/jobs.ts'
import { taskCalls } from '../tasks/calls.ts'
import { taskJobs } from '../tasks/jobs.ts'
import { toolJobs } from '../tools/jobs.ts'
import { datastoreCalls } from './calls.ts'

export const jobs = { ...metadataJobs, ...buildJobs, ...signatureJobs, ...taskJobs, ...toolJobs }
export const calls = { ...datastoreCalls, ...buildCalls, ...signatureCalls, ...taskCalls }

export type JobName = keyof typeof jobs
export type JobArgument<Name extends JobName> = Parameters<(typeof jobs)[Name]>[1]
export type JobResult<Name extends JobName> = Awaited<ReturnType<(typeof jobs)[Name]>>
