import { dirname, join } from 'node:path'
import { readCheckedJson } from 'tapbake'
import { type Host, LOG_LEVEL } from '../host/types.ts'
import { cacheFolder, namesIn, writeCache } from './caches.ts'
import { sha256 } from './digest.ts'
import type { SigningPlan } from './recipe-row.ts'
import type { TaskSignature } from './types.ts'

const FORMAT = 'tapbake-task-hashes-1'

export type Signatures = Record<string, TaskSignature>

/** Has the handler sign a plan. A built-in handler given the same plan as last time does so only if it is used. */
export function signPlan(host: Host, plan: SigningPlan, isBuiltIn: boolean): Signatures {
  const sign = (): Signatures => host.python.call('bb.siggen.driver:sign', plan)
  if (!isBuiltIn || hasTaints(plan)) return sign()

  // The plan names the recipes' records, which are new after any change to the configuration.
  const json = JSON.stringify(plan)
  const key = sha256(json)
  const file = join(cacheFolder(host), 'task-hashes')
  const last = readCheckedJson<{ key: string; signatures: Signatures }>(file, FORMAT)
  if (last?.key === key) {
    host.python.call('bb.siggen.driver:sign_when_used', json)
    return last.signatures
  }
  const signatures = sign()
  writeCache(file, FORMAT, { key, signatures }, (message) => host.log(LOG_LEVEL.warning, message))
  return signatures
}

/** Taints are the one input of a built-in handler that the plan does not hold. */
function hasTaints({ invalidate, hasNoStampTask, recipes }: SigningPlan): boolean {
  if (invalidate.length > 0 || hasNoStampTask) return true
  const folders = new Set(Object.values(recipes).map(({ tables }) => dirname(`${tables.stamp}.task`)))
  return [...folders].some((folder) => namesIn(folder).some((name) => name.endsWith('.taint')))
}
