import { posix } from 'node:path'
import { FetchError } from '../../errors.ts'
import type { Job } from '../../job.ts'
import type { Submodule } from '../../types.ts'
import { git } from './client.ts'

function absoluteUrl(parent: Job, written: string): string {
  if (/^\.\.?\//.test(written)) {
    const url = new URL(parent.url)
    url.pathname = posix.join(url.pathname, written).replace(/\/$/, '')
    return url.href.replace(/^git:/, 'git+git:')
  }
  if (written.includes('://')) return `git+${written.replace(/^git\+/, '')}`
  const [, account, path] = /^([^/:]+):\/?(.*)/.exec(written) ?? []
  return account ? `git+ssh://${account}/${path}` : `git+file://${encodeURI(written)}`
}

function leadsOut(path: string): boolean {
  return path.split('/').some((part) => ['', '.', '..', '.git'].includes(part.toLowerCase()))
}

export async function readSubmodules(job: Job, gitDir: string, rev: string): Promise<Submodule[]> {
  const listing = await git(job, ['config', '-z', '--blob', `${rev}:.gitmodules`, '--list'], { gitDir }).catch(() => '')
  const values = new Map(listing.split('\0').map((entry) => entry.split('\n', 2) as [string, string]))
  const submodules: Submodule[] = []
  for (const [key, written] of values) {
    const name = /^submodule\.(.+)\.path$/.exec(key)?.[1]
    const url = values.get(`submodule.${name}.url`)
    if (name === undefined || url === undefined) continue
    const path = written.replace(/^\.\/|\/$/g, '')
    if (leadsOut(name) || leadsOut(path))
      throw new FetchError(`the submodule "${name}" at "${path}" would lie outside the checkout`)
    // An entry of .gitmodules often outlives its submodule.
    const commit = /^160000 commit (\w+)/.exec(await git(job, ['ls-tree', rev, '--', path], { gitDir }))?.[1]
    if (commit) submodules.push({ name, path, url: absoluteUrl(job, url), rev: commit })
  }
  return submodules
}
