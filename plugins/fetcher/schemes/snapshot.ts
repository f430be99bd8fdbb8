import { existsSync, mkdirSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { FetchError } from '../errors.ts'
import { type Job, shortHash } from '../job.ts'
import { removeTree } from '../scratch.ts'
import { createTar } from '../tarballs.ts'
import type { FileScheme } from './types.ts'

interface System extends Pick<FileScheme, 'latestRevision' | 'floats' | 'moves'> {
  /** What the client keeps beside the files. The first marks a working copy. */
  readonly metadata: readonly string[]
  /** Makes `folder`, whose parent exists. */
  checkOut(job: Job, folder: string): Promise<unknown>
  update?(job: Job, folder: string): Promise<unknown>
}

async function refreshCheckout(system: System, job: Job, folder: string): Promise<void> {
  if (system.update && existsSync(join(folder, system.metadata[0] ?? ''))) {
    try {
      return void (await system.update(job, folder))
    } catch (error) {
      if (!(error instanceof FetchError) || error.retry) throw error
      job.log('info', `Checking out afresh, as the working copy cannot be updated: ${error.message}`)
    }
  }
  await removeTree(folder)
  mkdirSync(dirname(folder), { recursive: true })
  try {
    await system.checkOut(job, folder)
  } catch (error) {
    await removeTree(folder)
    throw error
  }
}

/** For systems with no cheap local clone: one working copy is kept up to date, and each revision is a tarball of it. */
export function snapshotScheme(system: System): FileScheme {
  const selection = ({ source }: Job): unknown[] => [source.module, source.manifest, source.branch, source.externals]
  return {
    kind: 'snapshot',
    latestRevision: system.latestRevision,
    floats: system.floats,
    moves: system.moves,
    fileName(job) {
      const { rev, tag, date, keepMetadata } = job.source
      return `${job.system}_${job.slug}_${shortHash(selection(job), rev, tag, date, keepMetadata)}.tar.gz`
    },
    async download(job, target) {
      const { checkoutDir, prefix = '.', keepMetadata } = job.source
      const folder = checkoutDir ?? job.inDownloads(job.system, `${job.slug}-${shortHash(selection(job))}`, prefix)
      const levels = prefix.split('/').filter((part) => part !== '.' && part !== '')
      await job.locked(folder, async () => {
        await refreshCheckout(system, job, folder)
        await createTar(
          job,
          target.path,
          resolve(folder, ...levels.map(() => '..')),
          prefix,
          keepMetadata ? [] : system.metadata.map((name) => `--exclude=${name}`),
        )
      })
    },
  }
}

export function revisionIn(output: string, pattern: RegExp): string {
  const revision = pattern.exec(output)?.[1]
  if (revision === undefined) throw new FetchError(`the server's answer names no revision: ${output.slice(0, 200)}`)
  return revision
}
