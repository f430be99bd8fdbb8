import { resolve } from 'node:path'
import { formatDuration, formatSize, messageOf, type Run, type Runner } from 'tapbake'
import type { Settings } from './options.ts'
import { Trend } from './trend.ts'
import type { DiskMonitorHooks, Shortage } from './types.ts'
import { measure } from './usage.ts'

interface Limit extends Pick<Shortage, 'dir' | 'kind' | 'threshold' | 'action'> {
  readonly trend: Trend
}

const SEVERITY = ['kill', 'drain', 'warn']
const CONSEQUENCE = { drain: 'no more tasks will start', kill: 'running tasks are being ended' }

const amount = (kind: Limit['kind'], value: number) => (kind === 'space' ? formatSize(value) : `${value} inodes`)

/** Watches the disks of one run. What it has said is kept by device, so folders that share one are reported once. */
export class Monitor {
  readonly #runner: Runner
  readonly #run: Run
  readonly #hooks: DiskMonitorHooks
  readonly #settings: Settings
  readonly #limits: readonly Limit[]
  readonly #freeAtLastWarning = new Map<string, number>()
  readonly #said = new Set<string>()
  #checking: Promise<void> | undefined

  constructor(runner: Runner, run: Run, hooks: DiskMonitorHooks, settings: Settings) {
    this.#runner = runner
    this.#run = run
    this.#hooks = hooks
    this.#settings = settings
    const limits = settings.watch.flatMap(({ dir, minFree, minInodes, action }) => {
      const limit = (kind: Limit['kind'], threshold: number | undefined): Limit[] =>
        threshold === undefined
          ? []
          : [{ dir: resolve(runner.rootDir, dir), kind, threshold, action, trend: new Trend() }]
      return [...limit('space', minFree), ...limit('inodes', minInodes)]
    })
    this.#limits = limits.sort((a, b) => SEVERITY.indexOf(a.action) - SEVERITY.indexOf(b.action))
  }

  /** Calls that come during a check share it. Only a `sample` counts toward the rate, and goes to that hook. */
  check({ sample } = { sample: true }): Promise<void> {
    this.#checking ??= this.#check(sample).finally(() => {
      this.#checking = undefined
    })
    return this.#checking
  }

  async idle(): Promise<void> {
    await this.#checking?.catch(() => {})
  }

  async #check(sample: boolean): Promise<void> {
    const usage = await measure(
      this.#limits.map(({ dir }) => dir),
      (dir, error) => {
        if (this.#isNews(`error ${dir}`)) this.#runner.warn(`Cannot measure the disk of ${dir}: ${messageOf(error)}`)
      },
    )
    const stillLow = new Set<string>()
    for (const limit of this.#limits) {
      const measured = usage.get(limit.dir)
      const free = limit.kind === 'space' ? measured?.freeBytes : measured?.freeInodes
      if (!measured || free === undefined) continue
      const { trend, ...rule } = limit
      const shortage = { ...rule, device: measured.device, free }
      if (sample) trend.add(performance.now(), free)
      if (free >= limit.threshold) this.#forecast(shortage, trend)
      else {
        stillLow.add(keyOf(shortage))
        if (this.#act(shortage)) await this.#hooks.shortage.promise(shortage)
      }
    }
    for (const key of this.#freeAtLastWarning.keys()) if (!stillLow.has(key)) this.#freeAtLastWarning.delete(key)
    if (sample) await this.#hooks.sample.promise({ usage })
  }

  /** Returns whether there was anything new to do. */
  #act(shortage: Shortage): boolean {
    const { dir, kind, free, threshold, action } = shortage
    const facts = `${dir} has ${amount(kind, free)} free, less than ${amount(kind, threshold)}`
    const subject = kind === 'space' ? 'Low disk space' : 'Few inodes left'
    if (action !== 'warn') {
      if (this.#said.has('kill') || !this.#isNews(action)) return false
      this.#run.stop(action, `${subject}: ${facts}, so ${CONSEQUENCE[action]}.`)
      return true
    }
    const before = this.#freeAtLastWarning.get(keyOf(shortage))
    if (before !== undefined && (before === free || before - free < this.#settings.warnEvery[kind])) return false
    this.#freeAtLastWarning.set(keyOf(shortage), free)
    this.#runner.warn(`${subject}: ${facts}.`)
    return true
  }

  #forecast(shortage: Shortage, trend: Trend): void {
    const { dir, kind, free, threshold } = shortage
    const seconds = trend.secondsUntil(threshold) ?? Infinity
    if (seconds >= this.#settings.forecastSeconds || !this.#isNews(`forecast ${keyOf(shortage)} ${threshold}`)) return
    const when = `in about ${formatDuration(Math.max(1, Math.round(seconds)) * 1000)}`
    this.#runner.warn(
      `At the present rate, ${dir} will fall from ${amount(kind, free)} free to less than ${amount(kind, threshold)} ${when}.`,
    )
  }

  #isNews(key: string): boolean {
    return !this.#said.has(key) && Boolean(this.#said.add(key))
  }
}

const keyOf = ({ device, kind }: Shortage) => `${device} ${kind}`
