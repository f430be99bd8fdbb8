// The main thread's side of the processes that run tasks.
import { constants } from 'node:os'
import { messageOf } from 'tapbake'
import { changesBetween } from '../../execution/environment-changes.ts'
import type { StartResult, TaskOrder } from '../../execution/order.ts'
import { LOG_LEVEL, type LogRecord } from '../../language/log.ts'
import type { HostClient, RequestServer } from '../types.ts'
import type { RecipeTask, ShellCommand, TaskObserver, TaskOutcome, TaskStart } from './types.ts'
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
  start?: TaskStart
  fakerootEnv?: StartResult['fakerootEnv']
}

export interface Ending extends Pick<StartResult, 'fakerootEnv'> {
  readonly outcome: TaskOutcome
}

type Report = Omit<TaskOutcome, 'logFile'> & { readonly logFile: string | null; readonly reusable: boolean }

/** How a worker ended. */
interface Exit {
  readonly description: string
  readonly status?: number
}

/** A worker that has closed its connection may still be running, and waiting for it would block its host. */
function makeSureOfEnd(pid: number): void {
  try {
    process.kill(pid, 'SIGKILL')
  } catch {}
}

/** The outcome of a task whose worker ended before it could report. */
function outcomeOfExit({ task, observer, start }: Assignment, pid: number, { description, status }: Exit): TaskOutcome {
  const { logFile, selfStamp = false } = start ?? {}
  const isInterrupted = observer.isInterrupted?.() === true
  // OpenEmbedded's do_pydevshell always ends so.
  if (start && status === 0 && !isInterrupted) return { ok: true, logFile, errorPrinted: false, selfStamp }
  const message = isInterrupted
    ? `${task.name} was interrupted`
    : `The Python process ${pid} that ran ${task.name} ${description} before the task was over`
  observer.onLog({ level: task.quietErrors ? LOG_LEVEL.warning : LOG_LEVEL.error, message })
  const wasKilled = !isInterrupted && status === -constants.signals.SIGKILL
  return { ok: false, logFile, errorPrinted: isInterrupted, selfStamp, wasKilled }
}

export class Workers {
  readonly #watch: WorkerWatch
  readonly #workers = new Map<number, Worker>()
  readonly #assignments = new Map<number, Assignment>()
  readonly #waiting = new Set<Worker>()
  readonly #reaping = new Set<Promise<Exit>>()

  /** `strayLog` gets the messages of processes that outlast their task. */
  constructor(requests: RequestServer, strayLog: (record: LogRecord) => void) {
    this.#watch = new WorkerWatch(
      `${requests.address}-workers`,
      (ticket) => void this.#handOver(this.#workers.get(ticket)),
      (ticket) => void this.#ended(ticket),
    )
    const observer = (ticket: number) => this.#assignments.get(ticket)?.observer
    requests.serve('tasks.started', (ticket: number, start: TaskStart) => {
      const assignment = this.#assignments.get(ticket)
      if (assignment) assignment.start = start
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
    requests.serve('tasks.prepareCommand', async (ticket: number, command: ShellCommand) => {
      const { argv, cwd, env } =
        (await observer(ticket)?.prepareCommand?.({ ...command, env: { ...command.env } })) ?? command
      return { argv, cwd, changes: changesBetween(command.env, env) }
    })
    requests.serve('tasks.dependencies', (ticket: number) => this.#assignments.get(ticket)?.task.dependencies() ?? {})
    requests.serve('tasks.finished', (ticket: number, report: Report) => this.#finished(ticket, report))
  }

  async run(host: HostClient, order: TaskOrder, task: RecipeTask, observer: TaskObserver): Promise<Ending> {
    let settle: Assignment['settle'] = () => {}
    const outcome = new Promise<TaskOutcome>((resolve) => {
      settle = resolve
    })
    const assignment: Assignment = { task, observer, settle, fakeroot: order.fakeroot }
    this.#assignments.set(order.ticket, assignment)
    try {
      await this.#assign(host, order, assignment)
      return { outcome: await outcome, fakerootEnv: assignment.fakerootEnv ?? {} }
    } finally {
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
      await this.#handOver(offered)
    } finally {
      if (offered?.resume && !offered.running) this.#waiting.add(offered)
    }
  }

  async #handOver(worker: Worker | undefined): Promise<void> {
    const pid = await worker?.pid
    if (pid) worker?.running?.observer.onProcessGroup?.(pid)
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
    const pid = await worker.pid
    if (!pid) return
    if (running) makeSureOfEnd(pid)
    const reaping = worker.host
      .run('tasks.reap', pid)
      .catch((error): Exit => ({ description: `was lost (${messageOf(error)})` }))
    this.#reaping.add(reaping)
    const exit = await reaping
    this.#reaping.delete(reaping)
    if (running) running.settle(outcomeOfExit(running, pid, exit))
    else worker.onExit?.()
  }

  async close(): Promise<void> {
    const ending = [...this.#workers.keys()].map((ticket) => this.#ended(ticket))
    this.#watch.close()
    await Promise.all([...ending, ...this.#reaping])
  }
}
