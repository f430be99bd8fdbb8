// The services of one run: when each starts, whom its death fails, and when it stops.
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'
import {
  BuildError,
  describeFailure,
  type ExecuteTaskContext,
  type ExecutionResult,
  type Failure,
  type Run,
  type Runner,
  type RunResult,
  type Task,
  type Verdict,
  type WrapTaskContext,
} from 'tapbake'
import { Demand, isGroup, neighbours } from './demand.ts'
import { willRest } from './forecast.ts'
import { Hold } from './hold.ts'
import { KeeperLink } from './keeper-link.ts'
import { readinessOf } from './key.ts'
import type { Claim, Request } from './protocol.ts'
import { describeReadiness } from './readiness.ts'

export class ServedRun {
  readonly #demand: Demand
  readonly #folder: string
  readonly #link: KeeperLink
  readonly #watcher: number | undefined
  readonly #holds = new Map<Task, Hold>()
  readonly #releases = new Map<Task, Promise<void>>()
  readonly #deaths = new Map<Task, string>()
  readonly #runningUsers = new Map<Task, AbortController>()
  /** The first death of a service that was asked for. */
  #fault: string | undefined
  #onDeath = (): void => {}

  constructor(
    private readonly runner: Runner,
    private readonly run: Run,
    readonly services: ReadonlySet<Task>,
  ) {
    this.#demand = new Demand(run, services)
    this.#folder = join(runner.stateDir, 'service')
    this.#link = new KeeperLink(this.#folder)
    this.#watcher = runner.findPlugin('watch') && process.ppid
  }

  /** Stops what an earlier run of the watcher started, and the config no longer has. */
  async forgetOthers(): Promise<void> {
    if (this.#watcher === undefined) return
    const names = [...this.services].map(({ name }) => name)
    const socket = await this.#link.ask({ type: 'keepOnly', watcher: this.#watcher, names }, () => {})
    if (socket) await new Promise((done) => socket.on('close', done))
  }

  async check(service: Task): Promise<Verdict> {
    const { runner, run } = this
    const signature = runner.findPlugin('signature')
    service.usesJob = false
    if (run.options.force) return { status: 'stale', reason: 'it was forced' }
    const isWanted = this.#demand.askedFor.has(service) || this.#watcher !== undefined
    if (!isWanted && signature && (await willRest(signature, [service, ...this.#demand.usersOf(service)]))) {
      return { status: 'fresh' }
    }
    const worked = neighbours([service], 'deps', isGroup).find((dep) => !isGroup(dep) && dep.state !== 'fresh')
    if (worked && !(await signature?.assess(service))?.fresh) {
      return { status: 'stale', reason: `it is a service, and its dependency "${worked.name}" ran` }
    }
    if (!run.options.dryRun) {
      const hold = this.#hold(service, { type: 'join', ...(await this.#claimOn(service)) })
      if ((await unlessAborted(hold.start, run.signal))?.type === 'ready') return { status: 'fresh' }
      await hold.release(false)
    }
    return { status: 'stale', reason: 'it is a service, and is not running as it now stands' }
  }

  /** The task succeeds when its service is ready. */
  async start({ task, prepare, progress, useLogFile, signal }: ExecuteTaskContext): Promise<ExecutionResult> {
    const shown = task.definition.run as string
    const { argv, env, cwd } = await prepare(shown)
    const ready = readinessOf(task.definition.service)
    const logFile = join(this.#folder, `${encodeURIComponent(task.name).slice(0, 240)}.log`)
    if (ready) progress({ text: `waiting for ${describeReadiness(ready)}` })
    const launch = { command: { argv, env, cwd }, shown, ready, logFile }
    const hold = this.#hold(task, { type: 'start', ...(await this.#claimOn(task)), launch })
    const start = await unlessAborted(hold.start, signal)
    if (start) useLogFile(logFile)
    if (start?.type === 'ready') return {}
    await hold.release()
    const failure = start?.type === 'ended' ? start.failure : undefined
    return { failure: failure ?? { kind: 'error', message: 'it ended before it was ready' } }
  }

  /** Fails a task that needs a service, if that is gone or goes. */
  async guard({ task, next }: WrapTaskContext): Promise<ExecutionResult | undefined> {
    const needed = this.#demand.servicesOf(task)
    if (needed.length === 0) return undefined
    const gone = needed.find((service) => !this.#holds.get(service)?.isUp)
    if (gone) {
      const unstarted = `the service "${gone.name}" was not started, because this task seemed up to date. Run it again.`
      throw new BuildError(this.#deaths.get(gone) ?? unstarted)
    }
    const controller = new AbortController()
    this.#runningUsers.set(task, controller)
    const result = await next({ signal: controller.signal })
    this.#runningUsers.delete(task)
    return result
  }

  /** Stops the services that only `ended` still needed. */
  async releaseAfter(ended: Task): Promise<void> {
    if (this.#watcher !== undefined) return
    const isDone = (user: Task): boolean => user === ended || user.outcome !== undefined || user.state === 'skipped'
    const isIdle = (service: Task): boolean =>
      !this.#demand.askedFor.has(service) && isDone(service) && this.#demand.usersOf(service).every(isDone)
    await Promise.all(
      this.#demand.servicesOf(ended).flatMap((service) => (isIdle(service) ? this.#release(service) : [])),
    )
  }

  /** Whether services go on once the tasks are over. */
  outlives({ status, stopReason, error }: RunResult): boolean {
    if (this.run.signal.aborted || stopReason !== undefined || error) return false
    return status === 'succeeded' || this.#watcher !== undefined || this.run.options.keepGoing === true
  }

  /** Waits for Ctrl-C, or for the last service to end. */
  async serve(): Promise<void> {
    const { runner, run } = this
    const lasting = this.#watcher === undefined ? [...this.#demand.askedFor] : [...this.services]
    const up = (): Task[] => lasting.filter((service) => this.#holds.get(service)?.isUp)
    await Promise.all(
      [...this.services].flatMap((service) => (lasting.includes(service) ? [] : this.#release(service))),
    )
    if (up().length > 0) {
      const names = up().map(({ name }) => name)
      const then = this.#watcher === undefined ? '' : ' Watching for changes.'
      runner.info(`Running: ${names.join(', ')}.${then} Press Ctrl-C to end.`)
    }
    while (up().length > 0 && !run.signal.aborted) {
      await unlessAborted(
        new Promise<void>((done) => {
          this.#onDeath = done
        }),
        run.signal,
      )
    }
    if (this.#fault) run.stop('drain', this.#fault)
  }

  async close(): Promise<void> {
    if (this.runner.findPlugin('watch')?.superseded)
      await Promise.all([...this.#holds.values()].map((it) => it.release(false)))
    else await Promise.all([...this.services].map((service) => this.#release(service)))
    this.#link.close()
  }

  hurry(): void {
    for (const hold of this.#holds.values()) hold.hurry()
  }

  /** A service stops after those that use it. */
  #release(service: Task): Promise<void> {
    let released = this.#releases.get(service)
    if (!released) {
      const users = this.#demand.usersOf(service).filter((user) => this.services.has(user))
      released = Promise.all(users.map((user) => this.#release(user))).then(() => this.#holds.get(service)?.release())
      this.#releases.set(service, released)
    }
    return released
  }

  #hold(service: Task, request: Request): Hold {
    const { runner } = this
    const ask = request.type === 'start' ? 'askOrStart' : 'ask'
    const hold = new Hold((hear) => this.#link[ask](request, hear), {
      line: (text) => runner.info(text, service),
      restarting: () => runner.info('Another run is restarting it.', service),
      died: (failure) => this.#mourn(service, failure),
    })
    this.#holds.set(service, hold)
    return hold
  }

  #mourn(service: Task, failure: Failure | undefined): void {
    const { runner, run } = this
    const death = `the service "${service.name}" ended${failure ? `: ${describeFailure(failure)}` : ''}`
    const users = this.#demand.usersOf(service)
    const lost = [service, ...users.filter((user) => this.#holds.get(user)?.isUp)]
    const isFault = failure !== undefined || lost.length > 1
    const text = `It has ended${failure ? `: ${describeFailure(failure)}` : ''}.`
    runner.emit({ type: 'message', level: isFault ? 'error' : 'info', text, task: service })
    for (const gone of lost) this.#deaths.set(gone, death)
    for (const user of users) this.#runningUsers.get(user)?.abort(new BuildError(death))
    if (isFault && this.#watcher === undefined && lost.some((gone) => this.#demand.askedFor.has(gone))) {
      this.#fault ??= death
      if (!run.options.keepGoing) run.stop('kill', death)
    }
    void Promise.all(lost.map((gone) => this.#holds.get(gone)?.release())).then(() => this.#onDeath())
  }

  async #claimOn(service: Task): Promise<Claim> {
    const hash = await this.runner.findPlugin('signature')?.hashOf(service)
    const key = hash ?? createHash('sha256').update(JSON.stringify(service.definition)).digest('hex')
    return { name: service.name, key, watcher: this.#watcher }
  }
}

function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T | undefined> {
  if (signal.aborted) return Promise.resolve(undefined)
  const over = new AbortController()
  const aborted = once(signal, 'abort', { signal: over.signal }).then(
    () => undefined,
    () => undefined,
  )
  return Promise.race([work, aborted]).finally(() => over.abort())
}
