import { dirname, join } from 'node:path'
import { readCheckedJson } from 'tapbake'
import { namesIn, writeCache } from '../../hashing/caches.ts'
import { sha256 } from '../../hashing/digest.ts'
import type { SigningPlan } from '../../hashing/recipe-row.ts'
import type { Signatures } from '../../hashing/types.ts'
import type { HostClient } from '../types.ts'

const FORMAT = 'tapbake-task-hashes-1'

/** Has the handler sign a plan. A built-in handler given the same plan as last time does so only if it is used. */
export async function signPlan(
  host: HostClient,
  plan: SigningPlan,
  { mayRemember, folder }: { mayRemember: boolean; folder: string },
): Promise<Signatures> {
  if (!mayRemember || hasTaints(plan)) return host.run('signatures.sign', plan)

  // The plan names the recipes' records, which are new after any change to the configuration.
  const json = JSON.stringify(plan)
  const key = sha256(json)
  const file = join(folder, 'task-hashes')
  const last = readCheckedJson<{ key: string; signatures: Signatures }>(file, FORMAT)
  if (last?.key === key) {
    // The host takes its jobs in order, and if this one fails it has died, which the next one reports.
    host.run('signatures.signWhenUsed', json).catch(() => undefined)
    return last.signatures
  }
  const signatures = await host.run('signatures.sign', plan)
  const warning = writeCache(file, FORMAT, { key, signatures })
  if (warning) await host.run('signatures.warn', warning)
  return signatures
}

/** Taints are the one input of a built-in handler that the plan does not hold. */
function hasTaints({ invalidate, hasNoStampTask, recipes }: SigningPlan): boolean {
  if (invalidate.length > 0 || hasNoStampTask) return true
  const folders = new Set(Object.values(recipes).map(({ tables }) => dirname(`${tables.stamp}.task`)))
  return [...folders].some((folder) => namesIn(folder).some((name) => name.endsWith('.taint')))
}
