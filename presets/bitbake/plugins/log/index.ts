// Joins BitBake's log and the runner's events, each way, and follows BB_CONSOLELOG and its kin.
import { existsSync } from 'node:fs'
import { describeFailure, type Outcome, type Plugin, type RunnerEvent, type RunResult, type Task } from 'tapbake'
import type {} from 'tapbake/plugins/reporter'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import type { TaskOutcome } from '../../engine/workers/tasks/types.ts'
import { MetadataError } from '../../errors.ts'
import type { Variables } from '../../types.ts'
import { blamingMetadata, presetPlugin } from '../hub.ts'
import type { BuildLog } from '../session/log.ts'
import { type BuildRecord, PROGRESS_LOGGER, recordText } from '../session/records.ts'
import { Reminders } from './reminders.ts'

const NAME = 'bitbake-log'
const LEVELS = { debug: LOG_LEVEL.debug, info: LOG_LEVEL.plain, warn: LOG_LEVEL.warning, error: LOG_LEVEL.error }

export function log(): Plugin {
  return presetPlugin(NAME, (runner, hub) => {
    const { steps } = hub
    let current: BuildLog | undefined
    const fromLog = new WeakSet<RunnerEvent>()
    /** What plugins say while they are applied, before a command has given its log. */
    let early: RunnerEvent[] | undefined = []
    runner.hooks.defineTasks.tap({ name: NAME, stage: -1000 }, () => {
      early = undefined
    })
    steps.starting.tap(NAME, ({ log }) => {
      current = log
      for (const record of early?.map(recordOf) ?? []) if (record) log.retell(record)
      early = undefined
      log.listener = (record) => {
        if (record.logger === PROGRESS_LOGGER) return
        const event = messageEvent(record)
        fromLog.add(event)
        runner.emit(event)
      }
    })
    steps.opened.tapPromise(NAME, (metadata, { log, keepsConsoleLog = true }) =>
      log.configure(metadata, { keepsLog: keepsConsoleLog }),
    )
    steps.closing.tapPromise({ name: NAME, stage: 100 }, async () => {
      await current?.flush()
      current?.close()
      current = undefined
    })
    let logLines: number | undefined
    // Before the plan, in which restores start.
    runner.hooks.runStart.tapPromise(NAME, async () => {
      const values = await hub.build?.session.metadata.data.variables(['BBINCLUDELOGS', 'BBINCLUDELOGS_LINES'])
      logLines = await blamingMetadata(() => values && quotedLines(values))
    })
    const reminders = new Reminders((task, news) =>
      current?.retell({ level: LOG_LEVEL.note, message: `Task (${taskId(task)}) ${news}`, logger: PROGRESS_LOGGER }),
    )
    runner.hooks.event.tap(NAME, (event) => {
      if (event.type === 'taskStart' && event.task.data.bitbake) event.task.data.logLines ??= logLines
      early?.push(event)
      reminders.observe(event)
      const record = current && !fromLog.has(event) && recordOf(event)
      if (record) current?.retell(record)
    })
    runner.hooks.runEnd.tap({ name: NAME, stage: 150 }, ({ result }) => {
      const { request, build } = hub
      const ranTasks = result.tasks.length > 0 && !result.error && (request ? !request.signsOnly : build)
      if (ranTasks && build?.request.setscene !== 'only')
        current?.retell({ level: LOG_LEVEL.note, message: tasksSummary(result) })
    })
  })
}

/** How much of a failed task's log to show. Undefined leaves that to the reporter. */
function quotedLines({ BBINCLUDELOGS, BBINCLUDELOGS_LINES: lines }: Variables): number | undefined {
  if (!BBINCLUDELOGS) return BBINCLUDELOGS === undefined ? undefined : 0
  if (lines && !/^\s*\d+\s*$/.test(lines))
    throw new MetadataError(`BBINCLUDELOGS_LINES is '${lines}', which is not a number`)
  return Number(lines) || Infinity
}

function messageEvent(record: BuildRecord): RunnerEvent<'message'> {
  const { level, message, origin } = record
  const kind =
    level >= LOG_LEVEL.erroronce
      ? 'error'
      : level >= LOG_LEVEL.warnonce
        ? 'warn'
        : level > LOG_LEVEL.debug
          ? 'info'
          : 'debug'
  // A plain message is output for the user, or a script, to read as it is.
  return origin && level !== LOG_LEVEL.plain
    ? { type: 'message', level: kind, text: message, task: origin.task }
    : { type: 'message', level: kind, text: recordText(record) }
}

/** What an event means to users of BitBake, and their scripts. */
function recordOf(event: RunnerEvent): BuildRecord | undefined {
  if (event.type === 'message') {
    return { level: LEVELS[event.level], message: event.task ? `${event.task.name}: ${event.text}` : event.text }
  }
  if (event.type === 'stopping') return { level: LOG_LEVEL.error, message: stopMessage(event) }
  if (event.type === 'taskStart' && !event.task.data.bitbake) {
    return { level: LOG_LEVEL.note, message: `Running task ${event.task.name}`, logger: PROGRESS_LOGGER }
  }
  const isFailure = event.type === 'taskEnd' && event.status === 'failed' && !event.task.extra
  return isFailure ? { level: LOG_LEVEL.error, message: failureMessage(event.task, event) } : undefined
}

/** BitBake's id for a recipe's task, and the name of any other. */
export function taskId(task: Task): string {
  return task.data.bitbake?.id ?? task.name
}

/** A recipe task's own account of how it failed. */
export function ownOutcome({ failure }: Outcome): TaskOutcome | undefined {
  const cause = failure?.kind === 'error' ? (failure.cause as TaskOutcome | undefined) : undefined
  return cause?.ok === undefined ? undefined : cause
}

function failureMessage(task: Task, outcome: Outcome): string {
  const { failure, logFile } = outcome
  const cause = failure && !ownOutcome(outcome) ? `: ${describeFailure(failure)}` : ''
  // Scripts find the log by this line.
  const log = logFile && existsSync(logFile) ? `\nERROR: Logfile of failure stored in: ${logFile}` : ''
  return `Task (${taskId(task)}) failed${cause}${log}`
}

function stopMessage({ mode, reason }: RunnerEvent<'stopping'>): string {
  if (mode === 'interrupt') return 'Interrupted'
  const consequence =
    mode === 'drain' ? 'No more tasks start; waiting for the running ones.' : 'Ending the running tasks.'
  return `${reason.replace(/\.$/, '')}. ${consequence}`
}

function tasksSummary({ counts }: RunResult): string {
  const spared = counts.fresh + counts.dropped + counts.restored
  const attempted = spared + counts.succeeded + counts.simulated + counts.failed + counts.aborted
  const failed = counts.failed + counts.aborted
  return `Tasks Summary: Attempted ${attempted} tasks of which ${spared} didn't need to be rerun and ${failed > 0 ? `${failed} failed` : 'all succeeded'}.`
}
