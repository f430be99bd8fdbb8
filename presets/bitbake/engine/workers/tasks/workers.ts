import { constants } from 'node:os'
import { messageOf } from 'tapbake'
import type { StartResult, TaskOrder } from '../../execution/order.ts'
import { LOG_LEVEL, type LogRecord } from '../../language/log.ts'
import type { HostClient, RequestServer } from '../types.ts'
import type { RecipeTask, TaskObserver, TaskOutcome, TaskStart } from './types.ts'
import { WorkerWatch } from './worker-watch.ts'

/** A fork of a host's Python. It leads its own process group. */
interface Worker {
  readonly host: HostClient
  readonly pid: Promise<number | undefined>
  running: Assignment | undefined
  /** Set while the worker waits: gives it its next ticket. */
  resume?: (ticket: number) => void
  onExit?: () => void
}

interface Assignment {
  readonly task: RecipeTask
  readonly observer: TaskObserver
  readonly fakeroot: boolean
  readonly settle: (outcome: TaskOutcome) => void
  worker?: Worker
  logFile?: string
  fakerootEnv?: StartResult['fakerootEnv']
}

export interface Ending extends Pick<StartResult, 'fakerootEnv'> {
  readonly outcome: TaskOutcome
}

type Report = Omit<TaskOutcome, 'logFile'> & { readonly logFile: string | null; readonly reusable: boolean }

function signalNamedBy(reason: unknown): NodeJS.Signals {
  return typeof reason === 'string' && reason in constants.signals ? (reason as NodeJS.Signals) : 'SIGTERM'
}

async function signalGroup(worker: Worker | undefined, signal: NodeJS.Signals): Promise<void> {
  const pid = await worker?.pid
  if (!pid) return
  // A new worker may not lead a group yet.
  for (const target of [-pid, pid]) {
    try {
      process.kill(target, signal)
      return
    } catch {}
  }
}

/** The processes that run tasks, and the main thread's side of what they report. */
export class Workers {
  readonly #watch: WorkerWatch
  readonly #workers = new Map<number, Worker>()
  readonly #assignments = new Map<number, Assignment>()
  readonly #waiting = new Set<Worker>()
  readonly #reaping = new Set<Promise<string>>()

  /** `strayLog` gets the messages of processes that outlast their task. */
  constructor(requests: RequestServer, strayLog: (record: LogRecord) => void) {
    this.#watch = new WorkerWatch(`${requests.address}-workers`, (ticket) => void this.#ended(ticket))
    const observer = (ticket: number) => this.#assignments.get(ticket)?.observer
    requests.serve('tasks.started', (ticket: number, start: TaskStart) => {
      const assignment = this.#assignments.get(ticket)
      if (assignment) assignment.logFile = start.logFile
      assignment?.observer.onStart?.(start)
    })
    requests.serve('tasks.log', (ticket: number, record: LogRecord) =>
      (observer(ticket) ?? { onLog: strayLog }).onLog(record),
    )
    requests.serve('tasks.progress', (ticket: number, percent: number, rate: string | null) =>
      observer(ticket)?.onProgress?.(percent, rate ?? undefined),
    )
    requests.serve('tasks.unihash', (ticket: number, id: string, hash: string) =>
      observer(ticket)?.onUnihash?.(id, hash),
    )
    requests.serve('tasks.dependencies', (ticket: number) => this.#assignments.get(ticket)?.task.dependencies() ?? {})
    requests.serve('tasks.finished', (ticket: number, report: Report) => this.#finished(ticket, report))
  }

  async run(host: HostClient, order: TaskOrder, task: RecipeTask, observer: TaskObserver): Promise<Ending> {
    let settle: Assignment['settle'] = () => {}
    const outcome = new Promise<TaskOutcome>((resolve) => {
      settle = resolve
    })
    const assignment: Assignment = { task, observer, settle, fakeroot: order.fakeroot }
    const interrupt = () => void signalGroup(assignment.worker, signalNamedBy(observer.signal?.reason))
    this.#assignments.set(order.ticket, assignment)
    try {
      await this.#assign(host, order, assignment)
      if (observer.signal?.aborted) interrupt()
      observer.signal?.addEventListener('abort', interrupt)
      return { outcome: await outcome, fakerootEnv: assignment.fakerootEnv ?? {} }
    } finally {
      observer.signal?.removeEventListener('abort', interrupt)
      this.#assignments.delete(order.ticket)
    }
  }

  async #assign(host: HostClient, order: TaskOrder, assignment: Assignment): Promise<void> {
    await this.#watch.listening
    const offered = [...this.#waiting].find((worker) => worker.host === host)
    if (offered) this.#waiting.delete(offered)
    const started = host.run('tasks.start', { order, workerWaits: Boolean(offered), socket: this.#watch.socket })
    // A fork can report before the job's result is here.
    assignment.worker = {
      host,
      pid: started.then(
        ({ pid }) => pid,
        () => undefined,
      ),
      running: assignment,
    }
    this.#workers.set(order.ticket, assignment.worker)
    try {
      const { pid, fakerootEnv } = await started
      assignment.fakerootEnv = fakerootEnv
      if (pid) return
      this.#workers.delete(order.ticket)
      // The waiting worker may have died meanwhile.
      if (!offered?.resume) return await this.#assign(host, order, assignment)
      assignment.worker = offered
      offered.running = assignment
      offered.resume(order.ticket)
    } finally {
      if (offered?.resume && !offered.running) this.#waiting.add(offered)
    }
  }

  #finished(ticket: number, { reusable, logFile, ...outcome }: Report): Promise<number> | null {
    const assignment = this.#assignments.get(ticket)
    const worker = assignment?.worker
    if (!worker) return null
    worker.running = undefined
    const settle = () => assignment.settle({ ...outcome, logFile: logFile ?? undefined })
    // pseudo's server cannot be stopped while the worker is its client.
    if (assignment.fakeroot) worker.onExit = settle
    else settle()
    if (!reusable) return null
    this.#waiting.add(worker)
    return new Promise((resolve) => {
      worker.resume = resolve
    })
  }

  async #ended(firstTicket: number): Promise<void> {
    const worker = this.#workers.get(firstTicket)
    if (!worker) return
    this.#workers.delete(firstTicket)
    this.#waiting.delete(worker)
    delete worker.resume
    const { running } = worker
    if (running) await signalGroup(worker, 'SIGKILL')
    const pid = await worker.pid
    if (!pid) return
    const reaping = worker.host.run('tasks.reap', pid).catch((error) => `was lost (${messageOf(error)})`)
    this.#reaping.add(reaping)
    const how = await reaping
    this.#reaping.delete(reaping)
    if (!running) return worker.onExit?.()
    const { task, observer, logFile } = running
    const message = observer.signal?.aborted
      ? `${task.name} was interrupted`
      : `The Python process ${pid} that ran ${task.name} ${how} before the task was over`
    observer.onLog({ level: task.quietErrors ? LOG_LEVEL.warning : LOG_LEVEL.error, message })
    running.settle({ ok: false, logFile, errorPrinted: Boolean(observer.signal?.aborted), selfStamp: false })
  }

  kill(signal: NodeJS.Signals): void {
    for (const { worker } of this.#assignments.values()) void signalGroup(worker, signal)
  }

  async close(): Promise<void> {
    const ending = [...this.#workers.keys()].map((ticket) => this.#ended(ticket))
    this.#watch.close()
    await Promise.all([...ending, ...this.#reaping])
  }
}
