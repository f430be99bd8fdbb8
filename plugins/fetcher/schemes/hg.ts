import { existsSync, renameSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import { replaceWhole, withScratch } from '../scratch.ts'
import { createTar, extractTar, markDone, removeArchive } from '../tarballs.ts'
import type { Repository, RepositoryScheme } from './types.ts'

function run(job: Job, args: readonly string[]): Promise<string> {
  const login = job.password
    ? { prefix: `${job.transport}://${job.url.host}`, username: job.username, password: job.password }
    : {}
  const config = Object.entries(login).flatMap(([key, value]) => ['--config', `auth.tapbake.${key}=${value}`])
  return job.run('hg', [...args, '--noninteractive', ...config], { env: { HGPLAIN: '1' } })
}

const remote = (job: Job): string => (job.isLocal ? job.path : job.location)

function open(job: Job): Repository {
  const { source } = job
  const { rev = 'tip', prefix = 'clone' } = source
  const path = job.inDownloads(source.file ?? join('hg', job.slug))
  const clone = join(path, prefix)
  const archive = source.archive ?? job.inDownloads(`hg_${job.slug}.tar.gz`)
  const isCloned = (): boolean => existsSync(join(clone, '.hg'))
  const isComplete = async (): Promise<boolean> =>
    isCloned() && (await run(job, ['identify', '-R', clone, '-r', rev]).then(Boolean, () => false))

  return {
    path,
    fullArchive: archive,
    archives: [archive],
    isComplete,
    async requireRevision() {
      if (!(await isComplete())) throw new FetchError(`it has no revision ${rev}`)
    },
    async update(from) {
      if (isCloned()) await run(from, ['pull', '-R', clone, remote(from)])
      else await replaceWhole(clone, (temporary) => run(from, ['clone', '--noupdate', remote(from), temporary]))
      removeArchive(archive)
    },
    absorb: (tarball) =>
      withScratch(dirname(path), async (scratch) => {
        await extractTar(job, tarball, scratch)
        // A fresh clone leaves behind any hooks that the tarball brings.
        const packed = join(scratch, prefix)
        if (isCloned()) await run(job, ['pull', '-R', clone, packed])
        else await replaceWhole(clone, (temporary) => run(job, ['clone', '--noupdate', packed, temporary]))
      }),
    async writeArchives() {
      if (!(source.writeArchive ?? job.options.mirrorTarballs) || existsSync(archive)) return
      await replaceWhole(archive, (temporary) => createTar(job, temporary, path, prefix))
      markDone(archive)
    },
    submodules: async () => [],
    async checkOut(tree, subpath) {
      if (!isCloned()) throw new FetchError(`${job.shownUrl} has not been fetched`)
      const whole = subpath ? `${tree}.whole` : tree
      if (source.keepMetadata === false)
        await run(job, ['archive', '-R', clone, '-t', 'files', '-r', rev, whole.replaceAll('%', '%%')])
      else await run(job, ['clone', '--updaterev', rev, clone, whole])
      if (!subpath) return
      if (!existsSync(join(whole, subpath))) throw new FetchError(`revision ${rev} has no folder ${subpath}`)
      renameSync(join(whole, subpath), tree)
    },
  }
}

export const hg: RepositoryScheme = {
  kind: 'repository',
  open,
  floats: ({ source }) => !/^[0-9a-f]{12,40}$/.test(source.rev ?? ''),
  async latestRevision(job) {
    const { rev, tag, branch } = job.source
    const wanted = rev ?? tag ?? branch ?? 'tip'
    return (await run(job, ['identify', '--template', '{node}', '-r', wanted, remote(job)])).trim()
  },
}
