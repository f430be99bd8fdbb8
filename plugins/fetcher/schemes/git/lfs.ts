import { constants, existsSync, mkdirSync } from 'node:fs'
import { copyFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { FetchError } from '../../errors.ts'
import type { Job } from '../../job.ts'
import { isInstalled } from '../../programs.ts'
import { git, gitRemote, lines, succeeds } from './client.ts'

/** Where the LFS objects of a commit belong within a Git folder. Empty when the source wants none. */
export async function lfsObjects(job: Job, gitDir: string, rev: string): Promise<string[]> {
  if (job.source.lfs === false) return []
  const filter = ['grep', '-q', '-e', '^[^#]*filter=lfs', rev, '--', '.gitattributes', '*/.gitattributes']
  if (!(await succeeds(git(job, filter, { gitDir })))) return []
  if (!isInstalled(job, 'git-lfs')) {
    throw new FetchError('it has LFS content, and the program "git-lfs" is not on PATH: install it, or turn lfs off')
  }
  const ids = lines(await git(job, ['lfs', 'ls-files', '--long', rev], { gitDir, cwd: gitDir })).map((line) =>
    line.slice(0, 64),
  )
  return ids.map((id) => join('lfs', 'objects', id.slice(0, 2), id.slice(2, 4), id))
}

export async function lacksLfsObjects(job: Job, gitDir: string, rev: string): Promise<boolean> {
  return (await lfsObjects(job, gitDir, rev)).some((path) => !existsSync(join(gitDir, path)))
}

export async function fetchLfsObjects(job: Job, from: Job, gitDir: string, rev: string): Promise<void> {
  if (!(await lacksLfsObjects(job, gitDir, rev))) return
  // The repository may name an LFS server of its own.
  const server = await git(job, ['config', '--blob', `${rev}:.lfsconfig`, 'lfs.url'], { gitDir }).then(
    (url) => url.trim(),
    () => '',
  )
  if (URL.canParse(server)) from.checkHost(new URL(server).hostname)
  await git(job, ['config', 'remote.origin.url', from.location], { gitDir })
  await gitRemote(from, () => ['lfs', 'fetch', 'origin', rev], {
    gitDir,
    cwd: gitDir,
    config: server ? [`lfs.url=${server}`] : [],
  })
}

export async function copyLfsObjects(paths: readonly string[], from: string, to: string): Promise<void> {
  for (const path of paths.filter((each) => existsSync(join(from, each)))) {
    mkdirSync(dirname(join(to, path)), { recursive: true })
    await copyFile(join(from, path), join(to, path), constants.COPYFILE_FICLONE)
  }
}
