// Spares tasks whose results turn up during the build: by hash equivalence, or from another multiconfig.
import type { Plugin, Run, TaskContext, Verdict } from 'tapbake'
import type { GraphTask } from '../../engine/graph/types.ts'
import type { Signer } from '../../engine/hashing/types.ts'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import type { Build } from '../build/build.ts'
import { launchers } from '../execution/index.ts'
import { blamingMetadata, presetPlugin } from '../hub.ts'
import { queueEvents } from '../progress.ts'
import { endRestore, setscenes } from '../setscene/index.ts'
import { removeStamp, SELF_STAMPING } from '../stamps/index.ts'
import { stampsOf } from '../stamps/stamps.ts'
import { Counterparts } from './counterparts.ts'
import { LateRestores } from './late-restores.ts'

const NAME = 'bitbake-equivalence'

export function equivalence(): Plugin {
  return presetPlugin(NAME, (runner, hub) => {
    const { hooks } = runner
    let current: Equivalence | undefined
    hub.whenDefined(NAME, (build, { run, tasks, update }) => {
      current = new Equivalence(build, run)
      const { counterparts } = current
      if (!counterparts?.exist) return
      for (const [task, name] of build.names) {
        const leaders = counterparts.awaitedBy(task).map((leader) => build.names.get(leader) as string)
        const mutex = counterparts.sharedStamp(task)
        if (leaders.length > 0) update(name, { deps: [...(tasks.get(name)?.deps ?? []), ...leaders] })
        if (mutex && runner.findPlugin('scheduler')) update(name, { mutex })
      }
    })
    hooks.plan.tap({ name: NAME, stage: -45 }, () => current?.prepare())
    hooks.checkTask.tapPromise({ name: NAME, stage: 60 }, async ({ task }) => {
      const own = task.extra ? undefined : hub.build?.graphTask(task)
      return own && current?.check(own)
    })
    hooks.taskStart.tap(NAME, ({ task }) => {
      const own = task.extra || (task.verdict && SELF_STAMPING in task.verdict) ? undefined : hub.build?.graphTask(task)
      if (own) current?.late?.started(own)
    })
    // Around the stamp's writing: under the old unihash it would not be found again.
    const rehashed = new WeakMap<GraphTask, readonly GraphTask[]>()
    hooks.taskEnd.tap({ name: NAME, stage: -60 }, ({ task, outcome: { status, startedAt } }) => {
      const own = task.extra || startedAt === undefined ? undefined : hub.build?.graphTask(task)
      if (!own || !current) return undefined
      current.late?.ended(own, status === 'succeeded')
      const unihash = status === 'succeeded' && hub.build?.reports.get(task)?.unihash
      return unihash ? current.adopt(own, unihash).then((changed) => rehashed.set(own, changed)) : undefined
    })
    hooks.taskEnd.tap({ name: NAME, stage: -40 }, ({ task, outcome }) => {
      const own = task.extra || outcome.status !== 'succeeded' ? undefined : hub.build?.graphTask(task)
      return own && current?.reconsiderAfter(own, rehashed.get(own) ?? [])
    })
    hooks.runEnd.tap(NAME, () => {
      current = undefined
    })
  })
}

class Equivalence {
  counterparts: Counterparts | undefined
  late: LateRestores | undefined
  readonly #firstSigner: Signer | undefined

  constructor(
    private readonly build: Build,
    private readonly run: Run,
  ) {
    this.#firstSigner = build.isSigned ? build.signer : undefined
    this.counterparts = build.isSigned ? new Counterparts(build) : undefined
  }

  prepare(): void {
    const { build } = this
    const setscene = setscenes.get(build)
    this.late = setscene && new LateRestores(build, setscene)
    // What plugins have since added to the hashes may set counterparts apart.
    if (this.counterparts && build.signer !== this.#firstSigner) this.counterparts = new Counterparts(build)
  }

  /** Undefined leaves the task to its stamp. */
  async check(task: GraphTask): Promise<Verdict | undefined> {
    const { build, late } = this
    await build.hashesSettled
    const restores = late?.sparing(task)
    if (restores?.length === 0) return { status: 'fresh' }
    if (!restores && !this.counterparts?.sharedStamp(task)) return undefined
    const reason = stampsOf(build).whyOutdated(task)
    if (!reason) return undefined
    const restore = async (context: TaskContext): Promise<boolean> => {
      // A task with the same stamp may have run while this one waited for its turn.
      const isSpared = restores
        ? await late?.restoreAll(restores, (each) => this.#restore(each, context))
        : !stampsOf(build).whyOutdated(task)
      if (isSpared) return true
      late?.started(task)
      removeStamp(build, task)
      return false
    }
    return Object.assign({ status: 'restorable' as const, reason, restore }, { [SELF_STAMPING]: true })
  }

  /** Gives a finished task the unihash that the server knows its result by. Resolves to the tasks that this rehashes. */
  async adopt(task: GraphTask, unihash: string): Promise<readonly GraphTask[]> {
    const { signer, byId, session } = this.build
    if (unihash === signer.of(task.id).unihash) return []
    const ids = (each: readonly GraphTask[]): string[] => each.map(({ id }) => id)
    return this.#exclusively(async () => {
      session.log(LOG_LEVEL.verbose, `${task.id} is equivalent to ${unihash}`, 'BitBake.RunQueue.HashEquiv')
      const equal = ids([task, ...(this.counterparts?.followers(task) ?? [])])
      const changed = await signer.updateUnihash(equal, unihash, ids(this.late?.restored ?? []))
      return changed.flatMap((id) => byId.get(id) ?? [])
    })
  }

  reconsiderAfter(task: GraphTask, rehashed: readonly GraphTask[]): Promise<void> | undefined {
    const { late } = this
    const tasks = [...rehashed, ...(this.counterparts?.followers(task) ?? [])]
    return late && tasks.length > 0 && !this.build.onlyRestores
      ? this.#exclusively(() => late.reconsider(tasks))
      : undefined
  }

  async #restore(task: GraphTask, context: TaskContext): Promise<boolean> {
    const { build, run } = this
    const [launcher, queue] = [launchers.get(build), queueEvents.get(build)]
    if (!launcher) return false
    queue?.restoreStarted(task)
    stampsOf(build).remove(task, 'setsceneStamp')
    const report = await launcher.run(task, true, context)
    const succeeded = report.outcome.ok && !context.signal.aborted
    if (!context.signal.aborted) endRestore({ build, run }, task, succeeded, report)
    if (succeeded) await build.signer.recordPass(task.id)
    queue?.restoreEnded(task, succeeded)
    return succeeded
  }

  #exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.build.hashesSettled.then(() => blamingMetadata(work))
    this.build.hashesSettled = result.catch(() => undefined)
    return result
  }
}
