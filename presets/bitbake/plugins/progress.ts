// Counts tasks as they start and end, for the log and for the handlers of `bb.runqueue` events and heartbeats.
import type { Plugin, TaskStatus } from 'tapbake'
import type { GraphTask } from '../engine/graph/types.ts'
import { LOG_LEVEL } from '../engine/language/log.ts'
import { type Build, hasFlag } from './build/build.ts'
import { blamingMetadata, presetPlugin } from './hub.ts'
import type { EventType } from './session/handler-events.ts'
import { PROGRESS_LOGGER } from './session/records.ts'

const NAME = 'bitbake-progress'
const DEFAULT_HEARTBEAT_SECONDS = 1

/** For the plugins that restore, whose work is not always a task of the run. */
export const queueEvents = new WeakMap<Build, QueueEvents>()

export function progress(): Plugin {
  return presetPlugin(NAME, ({ hooks }, hub) => {
    let queue: QueueEvents | undefined
    hub.whenDefined(NAME, (build) => {
      queue = new QueueEvents(build)
      queueEvents.set(build, queue)
    })
    hooks.plan.tapPromise({ name: NAME, stage: -55 }, () => blamingMetadata(() => queue?.startHeartbeat()))
    hooks.event.tap(NAME, (event) => {
      if (event.type === 'stopping' && event.mode === 'drain') queue?.draining()
      if (event.type !== 'taskStart' && event.type !== 'taskEnd') return
      const own = hub.build?.graphTask(event.task)
      if (!own || !queue) return
      if (event.type === 'taskStart') queue[event.task.extra ? 'restoreStarted' : 'started'](own)
      else if (!event.task.extra) queue.ended(own, event.status)
      else if (event.startedAt) queue.restoreEnded(own, event.status === 'succeeded' || event.status === 'simulated')
    })
    hooks.runEnd.tap({ name: NAME, stage: -20 }, () => {
      queue?.stopHeartbeat()
      queue = undefined
    })
  })
}

class QueueEvents {
  readonly #build: Build
  readonly #stats
  readonly #active = new Set<GraphTask>()
  #heartbeat: NodeJS.Timeout | undefined

  constructor(build: Build) {
    this.#build = build
    this.#stats = {
      total: build.graph.tasks.length,
      completed: 0,
      skipped: 0,
      failed: 0,
      active: 0,
      setscene_total: build.restorable.size,
      setscene_active: 0,
      setscene_covered: 0,
      setscene_notcovered: 0,
    }
  }

  startHeartbeat(): void {
    const { session, settings } = this.#build
    const seconds = settings.positiveNumber('BB_HEARTBEAT_EVENT') ?? DEFAULT_HEARTBEAT_SECONDS
    if (!session.events.isHandled('bb.event.HeartbeatEvent')) return
    let isBusy = false
    // A handler slower than the interval must not make beats pile up.
    this.#heartbeat = setInterval(async () => {
      if (isBusy) return
      isBusy = true
      session.events.post('bb.event.HeartbeatEvent', [Date.now() / 1000])
      await session.events.settled()
      isBusy = false
    }, seconds * 1000)
  }

  stopHeartbeat(): void {
    clearInterval(this.#heartbeat)
  }

  started(task: GraphTask): void {
    const stats = this.#stats
    const noexec = hasFlag(task, 'noexec')
    const number = stats.completed + stats.active + stats.failed + 1
    this.#announce(`Running ${noexec ? 'noexec ' : ''}task ${number} of ${stats.total} (${task.id})`)
    this.#post('bb.runqueue.runQueueTaskStarted', task, { noexec })
    stats.active = this.#active.add(task).size
  }

  ended(task: GraphTask, status: TaskStatus): void {
    const stats = this.#stats
    this.#active.delete(task)
    stats.active = this.#active.size
    if (status === 'failed') {
      stats.failed++
      this.#post('bb.runqueue.runQueueTaskFailed', task)
    } else if (status === 'succeeded' || status === 'simulated') {
      stats.completed++
      this.#post('bb.runqueue.runQueueTaskCompleted', task)
    } else if (status !== 'skipped' && status !== 'aborted') {
      this.#post('bb.runqueue.runQueueTaskSkipped', task, { reason: status === 'fresh' ? 'existing' : 'covered' })
      stats.completed++
      stats.skipped++
    }
  }

  draining(): void {
    const running = this.#stats.active + this.#stats.setscene_active
    if (running > 0) this.#build.session.events.post('bb.runqueue.runQueueExitWait', [running])
  }

  restoreStarted(task: GraphTask): void {
    const stats = this.#stats
    const number = stats.setscene_covered + stats.setscene_notcovered + stats.setscene_active + 1
    this.#announce(`Running setscene task ${number} of ${stats.setscene_total} (${task.id}_setscene)`)
    this.#post('bb.runqueue.sceneQueueTaskStarted', task)
    stats.setscene_active++
  }

  restoreEnded(task: GraphTask, succeeded: boolean): void {
    this.#stats.setscene_active--
    this.#stats[succeeded ? 'setscene_covered' : 'setscene_notcovered']++
    this.#post(succeeded ? 'bb.runqueue.sceneQueueTaskCompleted' : 'bb.runqueue.sceneQueueTaskFailed', task)
  }

  restoringOver(covered: number): void {
    const stats = this.#stats
    stats.setscene_covered = covered
    stats.setscene_notcovered = stats.setscene_total - covered
    if (stats.setscene_total > 0) this.#build.session.events.post('bb.runqueue.sceneQueueComplete', [{ ...stats }])
  }

  #announce(message: string): void {
    this.#build.session.log(LOG_LEVEL.note, message, PROGRESS_LOGGER)
  }

  #post(type: EventType, { id }: GraphTask, details: object = {}): void {
    const { session, signer } = this.#build
    if (session.events.isHandled(type))
      session.events.post(type, [id, signer.of(id).taskHash, { ...this.#stats }, details])
  }
}
