import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { describeFailure, type Outcome, type Plugin, type RunResult, type Task } from 'tapbake'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import type { TaskOutcome } from '../../engine/workers/tasks/types.ts'
import { MetadataError } from '../../errors.ts'
import type { Console } from './console.ts'
import { quotedLog } from './task-log.ts'

const NAME = 'bitbake-console'
const LEVELS = { debug: LOG_LEVEL.debug, info: LOG_LEVEL.plain, warn: LOG_LEVEL.warning, error: LOG_LEVEL.error }

/** Words a run as users of BitBake, and their scripts, expect it. */
export async function runReport(log: Console, metadata: Metadata): Promise<Plugin> {
  const { BBINCLUDELOGS, BBINCLUDELOGS_LINES } = await metadata.data.variables(['BBINCLUDELOGS', 'BBINCLUDELOGS_LINES'])
  if (BBINCLUDELOGS && BBINCLUDELOGS_LINES && !/^\s*\d+\s*$/.test(BBINCLUDELOGS_LINES)) {
    throw new MetadataError(`BBINCLUDELOGS_LINES is '${BBINCLUDELOGS_LINES}', which is not a number`)
  }

  async function reportFailure(task: Task, { failure, logFile }: Outcome): Promise<void> {
    const own = failure?.kind === 'error' ? (failure.cause as Partial<TaskOutcome> | undefined) : undefined
    const hasLog = logFile !== undefined && existsSync(logFile)
    if (hasLog && BBINCLUDELOGS && !own?.errorPrinted) {
      const { screen } = log
      screen.print(`The log of ${task.name}:\n`)
      for (const text of quotedLog(logFile, Number(BBINCLUDELOGS_LINES))) {
        screen.print(text)
        if (screen.stdout.writableNeedDrain) await once(screen.stdout, 'drain')
      }
    }
    const cause = failure && own?.ok === undefined ? `: ${describeFailure(failure)}` : ''
    log.log(LOG_LEVEL.error, `Task (${task.data.bitbake?.id}) failed${cause}${hasLog ? `\n  log: ${logFile}` : ''}`)
  }

  return {
    name: NAME,
    apply({ hooks }) {
      const reported = new Set<Task>()
      hooks.taskEnd.tapPromise({ name: NAME, stage: 200 }, async ({ task, outcome }) => {
        if (outcome.status !== 'failed' || task.extra) return
        reported.add(task)
        await reportFailure(task, outcome)
      })
      hooks.event.tap(NAME, (event) => {
        if (event.type === 'message') log.log(LEVELS[event.level], event.text)
        else if (event.type === 'stopping') log.log(LOG_LEVEL.error, stopMessage(event.mode, event.reason))
        else if (
          event.type === 'taskEnd' &&
          event.status === 'failed' &&
          !event.task.extra &&
          !reported.has(event.task)
        ) {
          // It failed after it ran, as when its stamp could not be written.
          void reportFailure(event.task, { ...event, logFile: undefined })
        }
      })
    },
  }
}

function stopMessage(mode: string, reason: string): string {
  return `${reason.replace(/\.$/, '')}. ${mode === 'drain' ? 'No more tasks start; waiting for the running ones.' : 'Ending the running tasks.'}`
}

export function tasksSummary({ counts }: RunResult): string {
  const spared = counts.fresh + counts.dropped + counts.restored
  const attempted = spared + counts.succeeded + counts.simulated + counts.failed + counts.aborted
  const failed = counts.failed + counts.aborted
  return `Tasks Summary: Attempted ${attempted} tasks of which ${spared} didn't need to be rerun and ${failed > 0 ? `${failed} failed` : 'all succeeded'}.`
}

/** The lines that end a command, if there is anything to remind the user of. */
export function closingSummary({ warnings, errors }: Console, failed: readonly Task[]): string {
  const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`
  const lines = failed.map(
    ({ data, outcome }) => `  ${data.bitbake?.id}${outcome?.logFile ? `\n    log: ${outcome.logFile}` : ''}`,
  )
  if (failed.length > 0) lines.unshift(`Summary: ${counted(failed.length, 'task')} failed:`)
  if (warnings > 0) lines.push(`Summary: ${counted(warnings, 'WARNING message')}.`)
  if (errors > 0) lines.push(`Summary: ${counted(errors, 'ERROR message')}, so the command fails.`)
  return lines.length > 0 ? `\n${lines.join('\n')}\n` : ''
}
