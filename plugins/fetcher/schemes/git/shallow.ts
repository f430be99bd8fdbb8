import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { FetchError } from '../../errors.ts'
import { type Job, shortHash } from '../../job.ts'
import { replaceWhole, withScratch } from '../../scratch.ts'
import { createTar, extractTar, markDone } from '../../tarballs.ts'
import type { Shallow } from '../../types.ts'
import { git, gitRemote, remoteUrl } from './client.ts'
import { shallowRoots } from './history.ts'
import { copyLfsObjects, fetchLfsObjects, lfsObjects } from './lfs.ts'

export function shallowPlan(job: Job): Shallow | undefined {
  const { shallow, depth, rev, branch, tag, lfs = true } = job.source
  if (shallow || !depth) return shallow
  const name = `gitshallow_${job.slug}_${rev?.slice(0, 12)}-${depth}_${shortHash(branch, tag, lfs)}.tar.gz`
  return { archive: job.inDownloads(name), mode: 'direct', write: true, refs: tag ? [`refs/tags/${tag}`] : [] }
}

/** Unpacks a shallow tarball so that `gitDir` is its Git folder, whether it was packed bare or not. */
export function extractShallow(job: Job, archive: string, gitDir: string): Promise<void> {
  return withScratch(dirname(gitDir), async (scratch) => {
    const top = join(scratch, 'top')
    await extractTar(job, archive, top)
    renameSync(existsSync(join(top, '.git')) ? join(top, '.git') : top, gitDir)
  })
}

function refspecs(job: Job, { refs = [], names = [] }: Shallow): string[] {
  const { rev, branch, alsoRevs = [], bare } = job.source
  const local = (ref: string): string => (bare ? ref : ref.replace('refs/heads/', 'refs/remotes/origin/'))
  const wanted = [{ rev, branch }, ...alsoRevs].map(
    (each, index) =>
      `+${each.rev}:${each.branch ? local(`refs/heads/${each.branch}`) : `refs/shallow/${names[index] ?? index}`}`,
  )
  const taken = new Set(wanted.map((spec) => spec.split(':')[1]))
  // A pattern must not move the branch from the revision that was asked for.
  const spared = refs.some((ref) => ref.includes('*')) && branch ? [`^refs/heads/${branch}`] : []
  return [...wanted, ...refs.filter((ref) => !taken.has(local(ref))).map((ref) => `+${ref}:${local(ref)}`), ...spared]
}

/** Fetches no more than the plan asks for, from a server or from the stored clone, and packs it. */
export function writeShallow(job: Job, plan: Shallow, origin: Job | string): Promise<void> {
  const { depth, bare, branch, rev = '' } = job.source
  const clone = typeof origin === 'string' ? origin : undefined
  const from = typeof origin === 'string' ? job.with({ url: `git+${pathToFileURL(origin)}` }) : origin
  return withScratch(dirname(plan.archive), async (scratch) => {
    const top = join(scratch, 'top')
    const gitDir = bare ? top : join(top, '.git')
    const rootsFile = join(scratch, 'roots')
    mkdirSync(top)
    await git(job, ['init', '--quiet', ...(bare ? ['--bare'] : [])], { cwd: top })
    if (branch) await git(job, ['symbolic-ref', 'HEAD', `refs/heads/${branch}`], { gitDir })
    await git(job, ['remote', 'add', 'origin', remoteUrl(job)], { gitDir })
    const fetch = (...flags: string[]): Promise<string> =>
      gitRemote(
        from,
        (url) => ['fetch', '--progress', '--no-tags', '--update-head-ok', ...flags, url, ...refspecs(job, plan)],
        {
          gitDir,
          env: { TAPBAKE_SHALLOW_ROOTS: rootsFile },
          config: clone ? ['protocol.file.allow=always', 'protocol.version=2'] : [],
        },
      )
    if (clone && plan.mode !== 'direct') {
      // The clone is served as if it were shallow itself, which cuts anywhere and leaves it untouched.
      writeFileSync(rootsFile, (await shallowRoots(job, plan, clone)).map((commit) => `${commit}\n`).join(''))
      await fetch('--update-shallow', '--upload-pack=git --shallow-file "$TAPBAKE_SHALLOW_ROOTS" upload-pack')
    } else if (depth) await fetch(`--depth=${depth}`)
    else await withBoundaryRefs(job, plan, clone, (refs) => fetch(...refs.map((ref) => `--shallow-exclude=${ref}`)))
    if (clone) await copyLfsObjects(await lfsObjects(job, clone, rev), clone, gitDir)
    else await fetchLfsObjects(job, from, gitDir, rev)
    await replaceWhole(plan.archive, (temporary) => createTar(job, temporary, top))
    markDone(plan.archive)
  })
}

/** A server cuts history only at a ref, so the stored clone gets one for each boundary meanwhile. */
async function withBoundaryRefs(
  job: Job,
  plan: Shallow,
  gitDir: string | undefined,
  work: (refs: readonly string[]) => Promise<unknown>,
): Promise<void> {
  const { boundaries = [] } = plan
  if (!gitDir) return void (await work(boundaries))
  const refs = boundaries.map((_, index) => `refs/boundaries/${index}`)
  const input = (line: (ref: string, index: number) => string): string =>
    refs.map((ref, index) => `${line(ref, index)}\n`).join('')
  await git(job, ['update-ref', '--stdin'], {
    gitDir,
    input: input((ref, index) => `update ${ref} ${boundaries[index]}^{}`),
  }).catch(() => {
    throw new FetchError(`the repository lacks one of ${boundaries.join(', ')}, where its shallow copy should end`)
  })
  try {
    await work(refs)
  } finally {
    await git(job, ['update-ref', '--stdin'], { gitDir, input: input((ref) => `delete ${ref}`) })
  }
}
