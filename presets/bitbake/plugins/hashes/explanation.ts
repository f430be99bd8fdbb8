import type { Cause, Task } from 'tapbake'
import { reachableFrom } from '../../engine/graph/ordering.ts'
import type { Signer } from '../../engine/hashing/types.ts'

const MOST_ROOTS = 5

function isStale({ verdict }: Task): boolean {
  return verdict !== undefined && verdict.status !== 'fresh'
}

/** Turns indented lines into a tree. */
function nested(lines: readonly string[]): Cause[] {
  const root = { depth: -1, causes: [] as Cause[] }
  const path = [root]
  for (const line of lines) {
    const depth = line.search(/\S|$/)
    while (path[path.length - 1].depth >= depth) path.pop()
    const causes: Cause[] = []
    path[path.length - 1].causes.push({ text: line.trim(), causes })
    path.push({ depth, causes })
  }
  return root.causes
}

/** `--why` for a recipe task: what changed since it last ran or, if nothing says so, where the work starts. */
export async function explainRecipeTask(task: Task, signer: Signer, warn: (text: string) => void): Promise<Cause[]> {
  const changesOf = async ({ data }: Task): Promise<Cause[]> => {
    if (!data.bitbake) return []
    const { changes, warnings } = await signer.explain(data.bitbake.id)
    for (const warning of warnings) warn(warning)
    return nested(changes)
  }
  const reasonOf = ({ verdict }: Task): Cause[] => (verdict && 'reason' in verdict ? [{ text: verdict.reason }] : [])

  const changes = await changesOf(task)
  if (!isStale(task)) return []
  if (changes.length > 0) return changes
  const staleDeps = ({ deps }: Task): Task[] => deps.filter(isStale)
  const roots = [...reachableFrom(staleDeps(task), staleDeps)].filter((each) => staleDeps(each).length === 0)
  if (roots.length === 0) return reasonOf(task)

  const causes: Cause[] = []
  for (const root of roots.slice(0, MOST_ROOTS)) {
    const own = await changesOf(root)
    causes.push({ text: `it needs ${root.name}, which would run`, causes: own.length > 0 ? own : reasonOf(root) })
  }
  if (roots.length > MOST_ROOTS) causes.push({ text: `and ${roots.length - MOST_ROOTS} more such tasks` })
  return causes
}
