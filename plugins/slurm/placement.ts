import { join } from 'node:path'
import picomatch from 'picomatch'
import { readCheckedJson, type Task, writeCheckedJson } from 'tapbake'
import type {} from 'tapbake/plugins/fakeroot'
import type { Settings } from './options.ts'
import type { JobRequest } from './types.ts'

const FORMAT = 'tapbake slurm durations 1'

/** Decides which tasks go to the cluster, and with what request. */
export class Placement {
  readonly #settings: Settings
  readonly #path: string
  readonly #rules: readonly { matches: (name: string) => boolean; request: boolean | JobRequest }[]
  /** In milliseconds of work, without the time in Slurm's queue. */
  readonly #durations: Map<string, number>
  #changed = false

  constructor(settings: Settings, stateDir: string) {
    this.#settings = settings
    this.#path = join(stateDir, 'durations')
    this.#durations = new Map(readCheckedJson<[string, number][]>(this.#path, FORMAT))
    // With `bash`, a star matches slashes too: these are names, not paths.
    this.#rules = Object.entries(settings.tasks).map(([glob, request]) => ({
      matches: picomatch(glob, { bash: true, dot: true }),
      request,
    }))
  }

  /** Undefined for a task that stays here. */
  requestFor(task: Task): JobRequest | undefined {
    const { run, fakeroot, slurm } = task.definition
    // A function lives in this process, and faked owners in a daemon on this machine.
    if (fakeroot || (typeof run !== 'string' && !task.data.remoteCommand)) return undefined
    const wishes = this.#rules.filter(({ matches }) => matches(task.name)).map(({ request }) => request)
    if (slurm !== undefined) wishes.push(slurm)
    const isShort = (this.#durations.get(task.name) ?? Infinity) < this.#settings.localBelowSeconds * 1000
    if (wishes.length === 0 ? isShort : wishes.at(-1) === false) return undefined
    let request: JobRequest = this.#settings
    for (const wish of wishes) {
      if (typeof wish === 'object')
        request = { ...request, ...wish, args: [...(request.args ?? []), ...(wish.args ?? [])] }
    }
    return request
  }

  record(task: Task, milliseconds: number): void {
    this.#durations.set(task.name, Math.round(milliseconds))
    this.#changed = true
  }

  save(): void {
    try {
      if (this.#changed) writeCheckedJson(this.#path, FORMAT, [...this.#durations])
    } catch {
      // Without durations, short tasks go to the cluster once more.
    }
  }
}
