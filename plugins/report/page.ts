// The report's page, which loads nothing else.

import { closeSync, fstatSync, openSync, readSync } from 'node:fs'
import { stripVTControlCharacters } from 'node:util'
import {
  describeFailure,
  formatDuration,
  formatSize,
  messageOf,
  plural,
  type Run,
  type Runner,
  type RunResult,
  redact,
  secretsOf,
  type Task,
} from 'tapbake'
import { type Bar, criticalPath, layOut } from 'tapbake/plugins/profile'
import { filterForm, SCRIPT_POLICY } from './filter.ts'
import { type Html, html, STYLE } from './html.ts'
import type { Notes } from './notes.ts'

/** These keep the page small enough for a browser. Failed, critical and slow tasks are kept first. */
const MOST_TASKS = 20_000
const MOST_BYTES_OF_A_LOG = 128 * 1024
const MOST_BYTES_OF_ALL_LOGS = 32 * 1024 ** 2
const MOST_TARGETS_IN_TITLE = 4

const durationOf = (task: Task): number => task.outcome?.durationMs ?? 0
const startOf = (task: Task): number => task.outcome?.startedAt ?? Number.MAX_VALUE

export function page(run: Run, result: RunResult, notes: Notes, env: Runner['env']): Html {
  const path = criticalPath(run.tasks)
  const critical = new Set(path)
  const all = [...notes.extras, ...run.tasks]
  const rank = (task: Task): number => (task.state === 'failed' ? 2 : Number(critical.has(task)))
  const kept = all.toSorted((a, b) => rank(b) - rank(a) || durationOf(b) - durationOf(a)).slice(0, MOST_TASKS)
  const entries = describeTasks(kept, notes, env)
  const title = titleOf(run.targets)
  const tally = Object.entries(result.counts).flatMap(([status, count]) => (count ? `${count} ${status}` : []))
  const pathTime = formatDuration(path.reduce((sum, task) => sum + durationOf(task), 0))
  const pathRows = path
    .filter((task) => entries.has(task))
    .map(
      (task) =>
        html`<tr><td class="time">${formatDuration(durationOf(task))}<td><a href="#t${task.index}">${task.name}</a>`,
    )
  return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; ${SCRIPT_POLICY}">
<title>${title}</title>
${STYLE}
<h1>${title}</h1>
<p><span class="status ${result.status}">${result.status}</span> in ${formatDuration(result.durationMs)} with
${plural(run.jobs, 'job')}: ${tally.join(', ')}. <span class="soft">${new Date().toUTCString()}</span></p>
${result.stopReason && html`<p>Stopped: ${redact(result.stopReason)}</p>`}
${kept.length < all.length && html`<p class="soft">Of ${all.length} tasks, the ${kept.length} failed, critical and slowest are shown.</p>`}
${filterForm(kept.map(({ state }) => state))}
<h2>Timeline</h2>
${timeline(
  layOut(all).filter(({ task }) => entries.has(task)),
  critical,
)}
<section>
<h2>Critical path</h2>
<p class="soft">${pathTime} in ${plural(path.length, 'task')}, underlined in the timeline. More jobs cannot shorten it.</p>
<table>${pathRows}</table>
</section>
<h2>Tasks, why they ran, and their logs</h2>
${kept.toSorted((a, b) => startOf(a) - startOf(b)).map((task) => entries.get(task))}
</html>
`
}

function titleOf(targets: readonly Task[]): string {
  const named = targets.length > MOST_TARGETS_IN_TITLE ? targets.slice(0, 1) : targets
  const more = targets.length > named.length ? ` and ${targets.length - named.length} more` : ''
  return `tapbake ${named.map(({ name }) => name).join(' ')}${more}`
}

function timeline(bars: readonly Bar[], critical: ReadonlySet<Task>): Html {
  const start = bars[0]?.startedAt
  if (start === undefined) return html`<p>No task ran.</p>`
  const span = bars.reduce((most, bar) => Math.max(most, bar.startedAt + bar.durationMs - start), 1)
  const share = (time: number): string => `${((time / span) * 100).toFixed(3)}%`
  const lanes: Html[][] = []
  for (const { task, lane, startedAt, durationMs } of bars) {
    lanes[lane] ??= []
    lanes[lane].push(
      html`<a href="#t${task.index}" class="${task.state}${critical.has(task) && ' critical'}" title="${task.name} (${formatDuration(durationMs)})" style="left:${share(startedAt - start)};width:${share(durationMs)}">${task.name}</a>`,
    )
  }
  const ticks = [0, 0.25, 0.5, 0.75, 1].map((part) => html`<span>${formatDuration(span * part)}</span>`)
  return html`${lanes.map((lane) => html`<div class="lane">${lane}</div>\n`)}<div class="axis soft">${ticks}</div>`
}

function describeTasks(tasks: readonly Task[], { messages, environments }: Notes, env: Runner['env']): Map<Task, Html> {
  let room = MOST_BYTES_OF_ALL_LOGS
  const describe = (task: Task): Html => {
    const { name, index, state, outcome, definition } = task
    const secrets = secretsOf(definition, environments.get(task) ?? env)
    const safe = (text: string): string => redact(text, secrets)
    const log = outcome?.logFile === undefined ? '' : readLog(outcome.logFile, Math.min(room, MOST_BYTES_OF_A_LOG))
    room = Math.max(0, room - log.length)
    const time = outcome?.startedAt !== undefined && formatDuration(outcome.durationMs)
    return html`<details id="t${index}" data-state="${state}"${state === 'failed' && ' open'}>
<summary><span class="status ${state}">${state}</span><b>${name}</b><span class="time">${time}</span><span>${safe(why(task))}</span></summary>
${messages.get(task)?.map((text) => html`<pre>${safe(text)}</pre>`)}
${outcome?.failure && html`<p>Failed: ${safe(describeFailure(outcome.failure))}</p>`}
${typeof definition.run === 'string' && html`<pre>$ ${safe(definition.run)}</pre>`}
${log ? html`<pre>${safe(log)}</pre>` : html`<p class="soft">No output in this run.</p>`}
</details>
`
  }
  return new Map(tasks.map((task) => [task, describe(task)]))
}

function why({ state, verdict }: Task): string {
  if (state === 'skipped') return 'a dependency failed, or the run stopped'
  if (state === 'dropped') return 'nothing needs it'
  return verdict?.status === 'fresh' ? 'up to date' : (verdict?.reason ?? '')
}

function readLog(file: string, most: number): string {
  let fd: number | undefined
  try {
    fd = openSync(file, 'r')
    const { size } = fstatSync(fd)
    const end = Buffer.alloc(Math.min(size, most))
    readSync(fd, end, 0, end.length, size - end.length)
    const note = size > most ? `(the first ${formatSize(size - most)} are only in ${file})\n` : ''
    // A cut line could start with the rest of a secret, which would not be recognised.
    const whole = size > most ? end.subarray(end.indexOf('\n') + 1) : end
    return note + stripVTControlCharacters(whole.toString())
  } catch (error) {
    return `(cannot read the log: ${messageOf(error)})`
  } finally {
    if (fd !== undefined) closeSync(fd)
  }
}
