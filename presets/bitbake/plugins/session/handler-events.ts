import type { Metadata } from '../../engine/workers/index.ts'

const EVENT_TYPES = [
  'bb.event.NoProvider',
  'bb.event.MultipleProviders',
  'bb.event.TreeDataPreparationStarted',
  'bb.event.TreeDataPreparationCompleted',
  'bb.event.DepTreeGenerated',
  'bb.event.BuildInit',
  'bb.event.BuildStarted',
  'bb.event.BuildCompleted',
  'bb.event.StaleSetSceneTasks',
  'bb.event.HeartbeatEvent',
  'bb.event.DiskFull',
  'bb.event.MonitorDiskEvent',
  'bb.runqueue.runQueueTaskStarted',
  'bb.runqueue.runQueueTaskCompleted',
  'bb.runqueue.runQueueTaskFailed',
  'bb.runqueue.runQueueTaskSkipped',
  'bb.runqueue.sceneQueueTaskStarted',
  'bb.runqueue.sceneQueueTaskCompleted',
  'bb.runqueue.sceneQueueTaskFailed',
  'bb.runqueue.sceneQueueComplete',
  'bb.runqueue.runQueueExitWait',
  'bb.cooker.CookerExit',
] as const

export type EventType = (typeof EVENT_TYPES)[number]

/** Fires build-wide events at the metadata's handlers. An event that has none costs nothing, not even its arguments. */
export class HandlerEvents {
  readonly #metadata: Metadata
  readonly #onFailure: (error: unknown) => void
  #handled = new Set<string>()
  #posted: Promise<unknown> = Promise.resolve()

  constructor(metadata: Metadata, onFailure: (error: unknown) => void) {
    this.#metadata = metadata
    this.#onFailure = onFailure
  }

  /** Learns which events have handlers. Handlers may register further ones. */
  async refresh(): Promise<void> {
    this.#handled = new Set(await this.#metadata.hosts.primary.run('build.handledEvents', EVENT_TYPES))
  }

  isHandled(type: EventType): boolean {
    return this.#handled.has(type)
  }

  /** Rejects if a handler fails. */
  async fire(type: EventType, args: () => readonly unknown[], mc = ''): Promise<void> {
    if (this.isHandled(type)) await this.#metadata.data.fireEvent(type, args(), mc)
  }

  async fireEverywhere(type: EventType, args: (mc: string) => readonly unknown[]): Promise<void> {
    for (const mc of this.#metadata.multiconfigs) await this.fire(type, () => args(mc), mc)
  }

  /** Does not wait for the handlers; the host takes events in order. A failure is logged. */
  post(type: EventType, args: readonly unknown[]): void {
    if (this.isHandled(type)) this.track(this.#metadata.data.fireEvent(type, args))
  }

  track(firing: Promise<unknown>): void {
    this.#posted = Promise.all([this.#posted, firing.catch(this.#onFailure)])
  }

  async settled(): Promise<void> {
    await this.#posted
  }
}
