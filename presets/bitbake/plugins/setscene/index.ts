// Restores what `_setscene` tasks can before the build proper, and drops the tasks that this makes unnecessary.
import type { ExecutionResult, PlanContext, Plugin, Run } from 'tapbake'
import { taskLabel } from '../../engine/graph/task-graph.ts'
import type { GraphTask } from '../../engine/graph/types.ts'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import { type Build, hasFlag, type Report } from '../build/build.ts'
import { taskData } from '../build/task-data.ts'
import { blamingMetadata, presetPlugin } from '../hub.ts'
import { queueEvents } from '../progress.ts'
import { stampsOf } from '../stamps/stamps.ts'
import { enforcementExceptions } from './enforcement.ts'
import { Setscene } from './setscene.ts'

const NAME = 'bitbake-setscene'

/** What was restored and what is missing, from the `plan` hook on. */
export const setscenes = new WeakMap<Build, Setscene>()

export function setscene(): Plugin {
  return presetPlugin(NAME, ({ hooks }, hub) => {
    hooks.plan.tapPromise({ name: NAME, stage: -50 }, async (plan) => {
      const { build } = hub
      if (!build) return
      const covered = new Set(await blamingMetadata(() => restoreAll(build, plan)))
      for (const task of plan.tasks) if (covered.has(build.graphTask(task) as GraphTask)) plan.drop(task)
    })
    hooks.checkTask.tap({ name: NAME, stage: 60 }, ({ task }) =>
      task.data.bitbake?.setscene ? { status: 'stale', reason: 'its result can be restored' } : undefined,
    )
    hooks.taskStart.tap(NAME, ({ task }) => {
      const own = task.extra && hub.build?.graphTask(task)
      if (own && hub.build) stampsOf(hub.build).remove(own, 'setsceneStamp')
    })
    hooks.executeTask.tap({ name: NAME, stage: 9 }, ({ task }) => {
      const { build } = hub
      const own = build?.onlyRestores && !task.extra && build.graphTask(task)
      return own && build ? enforce(build, own) : undefined
    })
    hooks.taskEnd.tap({ name: NAME, stage: -50 }, ({ run, task, outcome: { status } }) => {
      const { build } = hub
      const own = task.extra && (status === 'succeeded' || status === 'failed') && build?.graphTask(task)
      if (own && build) endRestore({ build, run }, own, status === 'succeeded', build.reports.get(task))
    })
  })
}

/** Stamps a task whose `_setscene` variant has succeeded, or says that it has not. */
export function endRestore(
  { build, run }: { build: Build; run: Run },
  task: GraphTask,
  succeeded: boolean,
  report: Report | undefined,
): void {
  if (succeeded) {
    if (!report?.outcome.selfStamp) stampsOf(build).write(task, 'setsceneStamp')
    return
  }
  const log = report?.outcome.logFile ? ` Its log is ${report.outcome.logFile}` : ''
  build.session.log(LOG_LEVEL.warning, `${task.id}_setscene failed, so the task itself will run.${log}`)
  if (enforcementExceptions(build)?.(task) === false)
    run.stop('drain', `BB_SETSCENE_ENFORCE needs ${taskLabel(task)} restored`)
}

/** Resolves to the tasks that need not run. */
async function restoreAll(build: Build, plan: PlanContext): Promise<readonly GraphTask[]> {
  const stamps = stampsOf(build)
  const setscene = new Setscene(build, stamps, plan.run.options.dryRun === true)
  setscenes.set(build, setscene)
  /** By setscene stamp, which tasks of several multiconfigs may share. */
  const extras = new Map<string, Promise<boolean>>()
  const addExtra = async (task: GraphTask): Promise<boolean> => {
    const extra = plan.addExtra({ name: `${taskLabel(task)}_setscene`, data: taskData(build, task, true) })
    const { status } = await plan.outcomeOf(extra)
    return status === 'succeeded' || status === 'simulated'
  }
  const covered = await build.session.times.measure('setscene', () =>
    setscene.run((task) => {
      const key = stamps.path(task, 'setsceneStamp') || task.id
      const restored = extras.get(key) ?? addExtra(task)
      extras.set(key, restored)
      return restored
    }),
  )
  queueEvents.get(build)?.restoringOver(setscene.inPlace.size)
  return build.request.setscene === 'only' ? build.graph.tasks : covered
}

function enforce(build: Build, task: GraphTask): ExecutionResult {
  if (hasFlag(task, 'noexec') || enforcementExceptions(build)?.(task)) return {}
  const missing = [...(setscenes.get(build)?.missing ?? [])].map(
    (each) => `\n  ${taskLabel(each)} (${build.signer.of(each.id).unihash})`,
  )
  const cause = missing.length > 0 ? ` These could not be restored:${missing.join('')}` : ''
  const message = `${taskLabel(task)} would have to run, which BB_SETSCENE_ENFORCE forbids.${cause}`
  return { failure: { kind: 'error', message } }
}
