// Fires build-wide events at the metadata's handlers and the `event` hook. One that has neither costs nothing.

import { messageOf } from 'tapbake'
import type { Metadata } from '../../engine/workers/index.ts'
import type { BitbakeEvent, BitbakeEvents, BitbakeHooks } from '../../types.ts'
import { isTapped } from './taps.ts'

/** A queue's event ends in an object of further fields. */
const OF_QUEUE = ['id', 'hash', 'stats'] as const

/** The arguments of each event's class, by the names that taps know them by. */
const ARGUMENTS = {
  'bb.event.NoProvider': ['name', 'runtime', 'dependees', 'reasons', 'nearNames'],
  'bb.event.MultipleProviders': ['name', 'candidates', 'runtime'],
  'bb.event.TreeDataPreparationStarted': [],
  'bb.event.TreeDataPreparationCompleted': ['total'],
  'bb.event.DepTreeGenerated': ['graph'],
  'bb.event.BuildInit': ['targets'],
  'bb.event.BuildStarted': ['name', 'targets'],
  'bb.event.BuildCompleted': ['total', 'name', 'targets', 'failures', 'interrupted'],
  'bb.event.StaleSetSceneTasks': ['stamps'],
  'bb.event.HeartbeatEvent': ['time'],
  'bb.event.DiskFull': ['device', 'kind', 'free', 'dir'],
  'bb.runqueue.runQueueTaskStarted': OF_QUEUE,
  'bb.runqueue.runQueueTaskCompleted': OF_QUEUE,
  'bb.runqueue.runQueueTaskFailed': OF_QUEUE,
  'bb.runqueue.runQueueTaskSkipped': OF_QUEUE,
  'bb.runqueue.sceneQueueTaskStarted': OF_QUEUE,
  'bb.runqueue.sceneQueueTaskCompleted': OF_QUEUE,
  'bb.runqueue.sceneQueueTaskFailed': OF_QUEUE,
  'bb.runqueue.sceneQueueComplete': ['stats'],
  'bb.runqueue.runQueueExitWait': ['running'],
  'bb.cooker.CookerExit': [],
} as const satisfies { [Type in keyof BitbakeEvents]?: readonly (keyof BitbakeEvents[Type])[] }

export type EventType = keyof typeof ARGUMENTS

const DISK_USAGE = 'bb.event.MonitorDiskEvent'

export class HandlerEvents {
  readonly #metadata: Metadata
  readonly #hook: BitbakeHooks['event']
  readonly #onFailure: (error: unknown) => void
  #handled = new Set<string>()
  #posted: Promise<unknown> = Promise.resolve()

  constructor(metadata: Metadata, hook: BitbakeHooks['event'], onFailure: (error: unknown) => void) {
    this.#metadata = metadata
    this.#hook = hook
    this.#onFailure = onFailure
  }

  /** Learns which events have handlers. Handlers may register further ones. */
  async refresh(): Promise<void> {
    this.#handled = new Set(
      await this.#metadata.hosts.primary.run('build.handledEvents', [...Object.keys(ARGUMENTS), DISK_USAGE]),
    )
  }

  isHandled(type: EventType | typeof DISK_USAGE): boolean {
    return this.#handled.has(type) || (type !== DISK_USAGE && isTapped(this.#hook))
  }

  /** Rejects if a handler fails. */
  async fire(type: EventType, args: () => readonly unknown[], mc = ''): Promise<void> {
    if (!this.isHandled(type)) return
    const values = args()
    // Handlers hear of a build once in each multiconfig, and taps once.
    if (mc === '' || type === 'bb.event.StaleSetSceneTasks') this.tell(() => typed(type, values))
    if (this.#handled.has(type)) await this.#metadata.data.fireEvent(type, values, mc)
  }

  /** For the hook alone, where the handlers hear of it in another way. */
  tell(event: () => BitbakeEvent): void {
    try {
      if (isTapped(this.#hook)) this.#hook.call(event())
    } catch (error) {
      this.#onFailure(new Error(`A tap of the hook bitbake.event failed: ${messageOf(error)}`))
    }
  }

  async fireEverywhere(type: EventType, args: (mc: string) => readonly unknown[]): Promise<void> {
    for (const mc of this.#metadata.multiconfigs) await this.fire(type, () => args(mc), mc)
  }

  /** Does not wait for the handlers; the host takes events in order. A failure is logged. */
  post(type: EventType, args: readonly unknown[]): void {
    if (this.isHandled(type)) this.track(this.fire(type, () => args))
  }

  track(firing: Promise<unknown>): void {
    this.#posted = Promise.all([this.#posted, firing.catch(this.#onFailure)])
  }

  async settled(): Promise<void> {
    await this.#posted
  }
}

function typed(type: EventType, args: readonly unknown[]): BitbakeEvent {
  const names = ARGUMENTS[type]
  const fields = Object.fromEntries(names.map((name, index) => [name, args[index]]))
  return { type, ...fields, ...(args[names.length] as object | undefined) } as BitbakeEvent
}
