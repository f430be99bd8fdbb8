import type { Job } from '../job.ts'
import type { FileScheme } from './types.ts'

/** Both clients take `cp` and `ls`. `commands.<name>` replaces the whole of `command`. */
function bucket(name: string, command: readonly string[]): FileScheme {
  const run = (job: Job, verb: string, ...rest: string[]): Promise<string> => {
    const commands = { [name]: job.options.commands?.[name] ?? command }
    return job
      .with(job.source, { ...job.options, commands })
      .run(name, [verb, `${name}://${job.url.host}${job.path}`, ...rest])
  }
  return {
    download: async (job, target) => void (await run(job, 'cp', target.path)),
    exists: async (job) => (await run(job, 'ls')).trim() !== '',
  }
}

export const s3 = bucket('s3', ['aws', 's3'])
export const gs = bucket('gs', ['gcloud', 'storage'])
