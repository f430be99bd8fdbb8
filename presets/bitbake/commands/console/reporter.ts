// What the `bitbake` command shows of a run besides its log: the output of tasks, and a closing summary.
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import type { Plugin, Task } from 'tapbake'
import type { ParseResult } from '../../engine/workers/types.ts'
import { ownOutcome, taskId } from '../../plugins/log/index.ts'
import type { BuildLog } from '../../plugins/session/log.ts'
import type { Screen } from './screen.ts'
import { quotedLog } from './task-log.ts'

const NAME = 'bitbake-console'
const LONGEST_LINE = 65_536

export function consoleReporter(screen: Screen, { verbosity }: Pick<BuildLog, 'verbosity'>): Plugin {
  const showsNativeOutput = verbosity.quiet === 0
  /** Of native tasks, whose output has no other way to the screen. */
  const unfinishedLines = new Map<Task, string>()

  function printOutput(task: Task, text: string): void {
    const lines = ((unfinishedLines.get(task) ?? '') + text).split('\n')
    const rest = lines.pop() as string
    unfinishedLines.delete(task)
    if (rest.length > LONGEST_LINE) lines.push(rest)
    else if (rest) unfinishedLines.set(task, rest)
    screen.print(lines.map((line) => `${task.name}: ${line}\n`).join(''))
  }

  async function quote(task: Task, logFile: string): Promise<void> {
    screen.print(`The log of ${task.name}:\n`)
    for (const text of quotedLog(logFile, task.data.logLines)) {
      screen.print(text)
      if (screen.stdout.writableNeedDrain) await once(screen.stdout, 'drain')
    }
  }

  return {
    name: NAME,
    apply({ hooks }) {
      hooks.event.tap(NAME, (event) => {
        if (event.type === 'taskOutput' && showsNativeOutput && !event.task.data.bitbake)
          printOutput(event.task, event.text)
      })
      hooks.taskEnd.tap({ name: NAME, stage: 200 }, ({ task, outcome }) => {
        const { status, logFile } = outcome
        if (unfinishedLines.has(task)) printOutput(task, '\n')
        if (status !== 'failed' || task.extra || !logFile || !existsSync(logFile)) return undefined
        const isWanted = task.data.bitbake
          ? task.data.logLines && !ownOutcome(outcome)?.errorPrinted
          : !showsNativeOutput
        return isWanted ? quote(task, logFile) : undefined
      })
    },
  }
}

export function parseSummary({
  files,
  cached,
  parsed,
  targets,
  skipped,
  masked,
  errors,
}: ParseResult['counts']): string {
  const found = `${targets} targets, ${skipped} skipped, ${masked} masked, ${errors} errors`
  return `Parsing of ${files} .bb files complete (${cached} cached, ${parsed} parsed). ${found}.\n`
}

/** The lines that end a command, if there is anything to remind the user of. */
export function closingSummary({ warnings, errors }: BuildLog, failed: readonly Task[]): string {
  const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`
  const lines = failed.map(
    (task) => `  ${taskId(task)}${task.outcome?.logFile ? `\n    log: ${task.outcome.logFile}` : ''}`,
  )
  if (failed.length > 0) lines.unshift(`Summary: ${counted(failed.length, 'task')} failed:`)
  if (warnings > 0) lines.push(`Summary: ${counted(warnings, 'WARNING message')}.`)
  if (errors > 0) lines.push(`Summary: ${counted(errors, 'ERROR message')}, so the command fails.`)
  return lines.length > 0 ? `\n${lines.join('\n')}\n` : ''
}
