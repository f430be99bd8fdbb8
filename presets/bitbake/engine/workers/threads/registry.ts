import { taskCalls } from '../../execution/calls.ts'
import { signatureCalls } from '../../hashing/calls.ts'
import { datastoreCalls } from '../hosts/calls.ts'
import { buildJobs } from '../jobs/build.ts'
import { metadataJobs } from '../jobs/metadata.ts'
import { scriptJobs } from '../jobs/scripts.ts'
import { signatureJobs } from '../jobs/signatures.ts'
import { taskJobs } from '../jobs/tasks.ts'
import { toolJobs } from '../jobs/tools.ts'

export const jobs = { ...metadataJobs, ...buildJobs, ...signatureJobs, ...taskJobs, ...toolJobs, ...scriptJobs }
export const calls = { ...datastoreCalls, ...signatureCalls, ...taskCalls }

export type JobName = keyof typeof jobs
export type JobArgument<Name extends JobName> = Parameters<(typeof jobs)[Name]>[1]
export type JobResult<Name extends JobName> = Awaited<ReturnType<(typeof jobs)[Name]>>
