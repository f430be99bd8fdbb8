import { join } from 'node:path'
import { FetchError } from '../../errors.ts'
import type { Job } from '../../job.ts'
import { makeFolder, removeTree } from '../../scratch.ts'
import { git, remoteUrl, succeeds } from './client.ts'
import { copyLfsObjects, lfsObjects } from './lfs.ts'
import { extractShallow } from './shallow.ts'

export type Origin = { readonly clone: string } | { readonly shallowArchive: string }

async function copyHistory(job: Job, origin: Origin, tree: string, gitDir: string): Promise<void> {
  const { bare = false, shareObjects } = job.source
  if ('clone' in origin) {
    const flags = [...(shareObjects ? ['--shared'] : []), ...(bare ? ['--mirror'] : [])]
    await git(job, ['clone', '--quiet', '--no-checkout', ...flags, origin.clone, tree], {
      config: ['protocol.file.allow=always'],
    })
  } else {
    if (!bare) makeFolder(job, tree)
    await extractShallow(job, origin.shallowArchive, gitDir)
    await git(job, ['config', 'core.bare', String(bare)], { gitDir })
  }
  await git(job, ['config', 'remote.origin.url', remoteUrl(job)], { gitDir })
}

async function checkTag(job: Job, gitDir: string, rev: string, tag: string): Promise<void> {
  const commitOf = async (name: string): Promise<string> =>
    (await git(job, ['rev-list', '-n', '1', name, '--'], { gitDir })).trim()
  const tagged = await commitOf(`refs/tags/${tag}`)
  if (tagged !== (await commitOf(rev))) throw new FetchError(`the tag ${tag} names commit ${tagged}, not ${rev}`)
}

export async function checkOutGit(job: Job, origin: Origin, tree: string, subpath: string | undefined): Promise<void> {
  const { rev = '', branch, tag, bare, checkout = true } = job.source
  const gitDir = bare ? tree : join(tree, '.git')
  await copyHistory(job, origin, tree, gitDir)
  if (tag) await checkTag(job, gitDir, rev, tag)
  const largeFiles = await lfsObjects(job, gitDir, rev)
  if ('clone' in origin) await copyLfsObjects(largeFiles, origin.clone, gitDir)
  if (bare || !checkout) return

  const here = { cwd: tree, env: { GIT_LFS_SKIP_SMUDGE: largeFiles.length > 0 ? undefined : '1' } }
  if (largeFiles.length > 0) await git(job, ['lfs', 'install', '--local', '--skip-repo'], here)
  if (subpath) {
    // Whoever dates the sources asks for HEAD.
    if (job.source.subpathHead !== 'default') await git(job, ['update-ref', '--no-deref', 'HEAD', rev], here)
    if (!(await succeeds(git(job, ['read-tree', `${rev}:${subpath}`], here))))
      throw new FetchError(`commit ${rev} has no folder ${subpath}`)
    await git(job, ['checkout-index', '--quiet', '--force', '--all'], here)
  } else if (branch) {
    await git(job, ['checkout', '--quiet', '-B', branch, rev], here)
    await git(job, ['config', `branch.${branch}.remote`, 'origin'], here)
    await git(job, ['config', `branch.${branch}.merge`, `refs/heads/${branch}`], here)
  } else await git(job, ['checkout', '--quiet', '--detach', rev], here)
}

export async function finishGitCheckout(job: Job, tree: string, hasSubmodules: boolean): Promise<void> {
  const { bare, checkout = true, keepMetadata = true } = job.source
  if (bare) return
  if (!keepMetadata) return removeTree(join(tree, '.git'))
  if (!hasSubmodules || !checkout) return
  await git(job, ['submodule', '--quiet', 'init'], { cwd: tree })
  await git(job, ['submodule', '--quiet', 'absorbgitdirs'], { cwd: tree })
}
