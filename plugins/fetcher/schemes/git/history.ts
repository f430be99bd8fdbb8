// Where a shallow copy of a stored clone ends.
import { FetchError } from '../../errors.ts'
import type { Job } from '../../job.ts'
import type { Shallow } from '../../types.ts'
import { git, lines } from './client.ts'

/**
 * The commits that lose their parents. A depth counts first parents. What lies before a cut stays out even where a
 * merged branch leads around the cut: that branch ends at the first commit that it shares with the history cut off.
 */
export async function shallowRoots(job: Job, plan: Shallow, gitDir: string): Promise<string[]> {
  const { rev = '', depth, alsoRevs = [] } = job.source
  const wanted = [{ rev, depth }, ...alsoRevs]
  const list = async (...args: string[]): Promise<string[]> =>
    lines(await git(job, ['rev-list', ...args, '--'], { gitDir }))
  const cuts = new Set<string>()
  for (const name of plan.boundaries ?? []) {
    const found = await list('--no-walk', name).catch(() => [])
    if (found.length === 0) throw new FetchError(`the repository lacks ${name}, where its shallow copy should end`)
    for (const commit of found) cuts.add(commit)
  }
  for (const each of wanted.filter(({ depth }) => depth)) {
    for (const commit of await list('--first-parent', `--skip=${Number(each.depth) - 1}`, '-n1', each.rev))
      cuts.add(commit)
  }
  const refs = (plan.refs ?? []).map((ref) => (ref.includes('*') ? `--glob=${ref}` : ref))
  const tips = await list('--no-walk', ...wanted.map(({ rev }) => rev), ...refs)
  const kept = await list('--parents', ...tips, '--not', ...[...cuts].map((commit) => `${commit}^@`))
  const parentsOf = new Map(kept.map((line) => line.split(' ')).map(([commit = '', ...parents]) => [commit, parents]))
  const reached = [...tips, ...[...parentsOf].flatMap(([commit, parents]) => (cuts.has(commit) ? [] : parents))]
  return [...new Set(reached.filter((commit) => cuts.has(commit) || !parentsOf.has(commit)))]
}
