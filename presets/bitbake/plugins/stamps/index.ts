// Tells the signature plugin, by BitBake's stamps, which recipe tasks are up to date, and keeps those stamps.
import type { Plugin, Verdict } from 'tapbake'
import type { GraphTask } from '../../engine/graph/types.ts'
import { type Build, hasFlag } from '../build/build.ts'
import { suppliedHash } from '../hashes/index.ts'
import { presetPlugin } from '../hub.ts'
import { stampsOf } from './stamps.ts'

const NAME = 'bitbake-stamps'
const FRESH: Verdict = { status: 'fresh' }

export function stamps(): Plugin {
  return presetPlugin(NAME, (runner, hub) => {
    const { hooks } = runner
    // A wrong BB_STAMP_POLICY is found before any task starts.
    hub.whenDefined(NAME, stampsOf)
    runner.findPlugin('signature')?.hooks.supply.tap({ name: NAME, stage: -1 }, ({ task }) => {
      const { build } = hub
      const own = task.extra ? undefined : build?.graphTask(task)
      const supplied = build && own && suppliedHash(runner, build, task)
      return supplied && { ...supplied, check: () => check(build, own) }
    })
    hooks.taskStart.tap(NAME, ({ task }) => {
      const { build } = hub
      const own = task.extra || !task.verdict || keepsOwnStamps(task.verdict) ? undefined : build?.graphTask(task)
      if (build && own) removeStamp(build, own)
    })
    hooks.taskEnd.tap({ name: NAME, stage: -50 }, ({ task, outcome: { status, startedAt } }) => {
      const { build } = hub
      const own = task.extra || startedAt === undefined ? undefined : build?.graphTask(task)
      if (!build || !own) return
      stampsOf(build).forgetTimes()
      const isDone = status === 'succeeded' || (status === 'restored' && !keepsOwnStamps(task.verdict as Verdict))
      if (isDone && hasStamp(build, own) && !build.reports.get(task)?.outcome.selfStamp)
        stampsOf(build).write(own, 'stamp')
    })
    hooks.event.tap(NAME, (event) => {
      // A later tap of taskEnd may have failed the task after it was stamped.
      if (event.type !== 'taskEnd' || event.status !== 'failed' || event.startedAt === undefined) return
      const own = hub.build?.graphTask(event.task)
      if (!own || !hub.build || event.task.extra) return
      try {
        removeStamp(hub.build, own)
      } catch {
        // Where a stamp cannot be removed, none could be written.
      }
    })
  })
}

/** Such a restore stamps what it restores, and calls `removeStamp` if the task has to run after all. */
export const SELF_STAMPING = Symbol('keeps its own stamps')

function keepsOwnStamps(verdict: Verdict): boolean {
  return SELF_STAMPING in verdict
}

function hasStamp(build: Build, task: GraphTask): boolean {
  return !hasFlag(task, 'nostamp') && !build.onlyRestores
}

export function removeStamp(build: Build, task: GraphTask): void {
  if (hasStamp(build, task)) stampsOf(build).remove(task, 'stamp')
}

async function check(build: Build, task: GraphTask): Promise<Verdict> {
  await build.hashesSettled
  const reason = stampsOf(build).whyOutdated(task)
  return reason ? { status: 'stale', reason } : FRESH
}
