import { existsSync } from 'node:fs'
import { cp } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { messageOf } from 'tapbake'
import { FetchError } from '../../errors.ts'
import type { Job } from '../../job.ts'
import { replaceWhole, withScratch } from '../../scratch.ts'
import { createTar, extractTar, markDone, removeArchive } from '../../tarballs.ts'
import type { Shallow, Submodule } from '../../types.ts'
import type { Repository } from '../types.ts'
import { checkOutGit, finishGitCheckout, type Origin } from './checkout.ts'
import { git, gitRemote, lines, remoteUrl, succeeds } from './client.ts'
import { fetchLfsObjects, lacksLfsObjects } from './lfs.ts'
import { clearLeftoverLocks } from './locks.ts'
import { extractShallow, shallowPlan, writeShallow } from './shallow.ts'
import { readSubmodules } from './submodules.ts'

const BRANCHES_AND_TAGS = ['+refs/heads/*:refs/heads/*', '+refs/tags/*:refs/tags/*']
const EVERY_REF = ['+refs/*:refs/*']
const MAX_BRANCHES_NAMED = 5

interface Wanted {
  readonly rev: string
  readonly branch?: string | undefined
}

/** A bare mirror clone, and beside it the tarballs. */
export class GitRepository implements Repository {
  readonly path: string
  readonly fullArchive: string
  readonly archives: readonly string[]
  readonly #job: Job
  readonly #rev: string
  readonly #wanted: readonly Wanted[]
  readonly #shallow: Shallow | undefined

  constructor(job: Job) {
    const { file, archive, rev, branch, alsoRevs = [] } = job.source
    if (!rev)
      throw new FetchError(`the revision of ${job.shownUrl} is not settled: unpack the source that download gave`)
    this.#job = job
    this.#rev = rev
    this.#wanted = [{ rev, branch }, ...alsoRevs]
    this.#shallow = shallowPlan(job)
    this.path = job.inDownloads(file ?? join('git', job.slug))
    this.fullArchive = archive ?? job.inDownloads(`git_${job.slug}.tar.gz`)
    this.archives = this.#shallow ? [this.#shallow.archive, this.fullArchive] : [this.fullArchive]
  }

  #git(...args: string[]): Promise<string> {
    return git(this.#job, args, { gitDir: this.path })
  }

  async #isCloned(): Promise<boolean> {
    return existsSync(this.path) && succeeds(this.#git('rev-parse', '--git-dir'))
  }

  #has(name: string): Promise<boolean> {
    return succeeds(this.#git('cat-file', '-e', `${name}^{commit}`))
  }

  /** Why the clone does not hold the commit, if so. */
  async #lack({ rev, branch }: Wanted): Promise<string | undefined> {
    if (branch && (await succeeds(this.#git('merge-base', '--is-ancestor', rev, `refs/heads/${branch}`))))
      return undefined
    if (!(await this.#has(rev))) return `it has no commit ${rev}${branch ? `, on ${branch} or elsewhere` : ''}`
    if (!branch) return undefined
    const holders = lines(
      await this.#git('for-each-ref', '--contains', rev, '--format=%(refname:strip=2)', 'refs/heads'),
    )
    const where = holders.length > 0 ? holders.slice(0, MAX_BRANCHES_NAMED).join(', ') : 'no branch'
    const problem = (await this.#has(`refs/heads/${branch}`))
      ? `commit ${rev} is not on the branch ${branch}`
      : `it has no branch ${branch}`
    return `${problem}; the commit is on ${where}`
  }

  async #historyFault(): Promise<string | undefined> {
    if (!existsSync(this.path)) return 'it has not been fetched'
    for (const wanted of this.#wanted) {
      const lack = await this.#lack(wanted)
      if (lack) return lack
    }
    for (const name of (this.#shallow?.write && !this.#shallowArchive() && this.#shallow.boundaries) || []) {
      if (!(await this.#has(name))) return `it lacks ${name}, where its shallow copy should end`
    }
    const { tag } = this.#job.source
    return tag && !(await this.#has(`refs/tags/${tag}`)) ? `it has no tag ${tag}` : undefined
  }

  async #cloneFault(): Promise<string | undefined> {
    const fault = await this.#historyFault()
    return fault ?? ((await lacksLfsObjects(this.#job, this.path, this.#rev)) ? 'LFS objects are missing' : undefined)
  }

  #shallowArchive(): string | undefined {
    return this.#shallow && existsSync(this.#shallow.archive) ? this.#shallow.archive : undefined
  }

  /** A tag that has moved upstream is stale here until the next update. */
  async #tagIsStale(): Promise<boolean> {
    const { tag } = this.#job.source
    if (!tag) return false
    return new Set(lines(await this.#git('rev-parse', `refs/tags/${tag}^{commit}`, `${this.#rev}^{commit}`))).size > 1
  }

  async isComplete(): Promise<boolean> {
    return this.#shallowArchive() !== undefined || (!(await this.#cloneFault()) && !(await this.#tagIsStale()))
  }

  async requireRevision(): Promise<void> {
    const fault = this.#shallowArchive() ? undefined : await this.#cloneFault()
    if (fault) throw new FetchError(fault)
  }

  async #fetchShallow(from: Job): Promise<boolean> {
    if (this.#shallow?.mode !== 'direct' || existsSync(this.path)) return false
    try {
      await writeShallow(this.#job, this.#shallow, from)
      return true
    } catch (error) {
      if (!(error instanceof FetchError) || error.retry) throw error
      this.#job.log('info', `Cloning in full, as a shallow fetch failed: ${messageOf(error)}`)
      return false
    }
  }

  async #fetchRefs(from: Job): Promise<void> {
    const fetch = (refspecs: readonly string[], ...flags: string[]): Promise<string> =>
      gitRemote(from, (url) => ['fetch', '--progress', ...flags, url, ...refspecs], { gitDir: this.path })
    const refspecs = this.#wanted.every(({ branch }) => branch) ? BRANCHES_AND_TAGS : EVERY_REF
    // Old branches are kept for the builds that pin them, unless one stands in the way of a new name.
    await fetch(refspecs).catch((error) =>
      /cannot lock ref|local refs could not/.test(messageOf(error))
        ? fetch(refspecs, '--prune')
        : Promise.reject(error),
    )
    removeArchive(this.fullArchive)
  }

  async update(from: Job): Promise<void> {
    if (await this.#fetchShallow(from)) return
    clearLeftoverLocks(this.path)
    if (await this.#isCloned()) await this.#fetchRefs(from)
    else {
      await replaceWhole(this.path, (temporary) =>
        gitRemote(from, (url) => ['clone', '--bare', '--mirror', '--progress', url, temporary]),
      )
      removeArchive(this.fullArchive)
    }
    if (!(await this.#historyFault())) await fetchLfsObjects(this.#job, from, this.path, this.#rev)
  }

  /** Only refs and objects are taken from a tarball, never its configuration or hooks. */
  async absorb(archive: string): Promise<void> {
    if (archive !== this.fullArchive)
      return this.#inShallow(archive, (gitDir) => git(this.#job, ['cat-file', '-e', this.#rev], { gitDir })).then(
        () => {},
      )
    const config = ['protocol.file.allow=always']
    clearLeftoverLocks(this.path)
    await withScratch(dirname(this.path), async (packed) => {
      await extractTar(this.#job, archive, packed)
      if (await this.#isCloned())
        await git(this.#job, ['fetch', '--quiet', packed, ...EVERY_REF], { gitDir: this.path, config })
      else {
        await replaceWhole(this.path, (temporary) =>
          git(this.#job, ['clone', '--quiet', '--mirror', packed, temporary], { config }),
        )
        await this.#git('config', 'remote.origin.url', remoteUrl(this.#job))
      }
      if (existsSync(join(packed, 'lfs')))
        await cp(join(packed, 'lfs'), join(this.path, 'lfs'), { recursive: true, force: false })
    })
  }

  async writeArchives(): Promise<void> {
    const job = this.#job
    if (this.#shallow?.write && !this.#shallowArchive()) await writeShallow(job, this.#shallow, this.path)
    if (
      !(job.source.writeArchive ?? job.options.mirrorTarballs) ||
      existsSync(this.fullArchive) ||
      !existsSync(this.path)
    )
      return
    // It is made to be published, so it tells neither who packed it nor when.
    const owner = `${job.options.archiveOwner ?? 'root'}:0`
    const newest = (await this.#git('log', '--all', '-1', '--format=%ct')).trim() || 0
    const flags = [`--owner=${owner}`, `--group=${owner}`, `--mtime=@${newest}`]
    await replaceWhole(this.fullArchive, (temporary) => createTar(job, temporary, this.path, '.', flags))
    markDone(this.fullArchive)
  }

  #inShallow<T>(archive: string, work: (gitDir: string) => Promise<T>): Promise<T> {
    return withScratch(dirname(archive), async (scratch) => {
      await extractShallow(this.#job, archive, join(scratch, 'git'))
      return work(join(scratch, 'git'))
    })
  }

  async submodules(): Promise<Submodule[]> {
    if (!this.#job.source.submodules) return []
    const read = (gitDir: string): Promise<Submodule[]> => readSubmodules(this.#job, gitDir, this.#rev)
    const archive = this.#shallowArchive()
    return archive ? this.#inShallow(archive, read) : read(this.path)
  }

  async #origin(): Promise<Origin> {
    const shallowArchive = this.#shallowArchive()
    if (shallowArchive && (this.#shallow?.mode === 'prefer-archive' || !this.#job.source.shallow))
      return { shallowArchive }
    const fault = await this.#cloneFault()
    if (!fault) return { clone: this.path }
    if (shallowArchive) return { shallowArchive }
    throw new FetchError(`the stored clone ${this.path} will not do: ${fault}`)
  }

  async checkOut(tree: string, subpath: string | undefined): Promise<void> {
    await checkOutGit(this.#job, await this.#origin(), tree, subpath)
  }

  finishCheckout(tree: string, hasSubmodules: boolean): Promise<void> {
    return finishGitCheckout(this.#job, tree, hasSubmodules)
  }
}
