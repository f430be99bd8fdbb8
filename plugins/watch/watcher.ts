// The process that stays: it watches the files, and starts a new process for each run.

import { type ChildProcess, fork } from 'node:child_process'
import { createHash } from 'node:crypto'
import { readFileSync, statSync } from 'node:fs'
import { constants } from 'node:os'
import { relative } from 'node:path'
import { packagePath, type WatchedPaths } from 'tapbake'
import { FolderWatcher } from './folder-watcher.ts'
import { Sources } from './sources.ts'
import { WATCHED_VARIABLE, type WatcherMessage, type WatchList, type WatchMessage } from './watched-run.ts'

/** An editor's save or a checkout is a burst of events. */
const SETTLE_MS = 50
const KILL_AFTER_MS = 10_000
const MOST_BYTES_TO_COMPARE = 16 * 1024 ** 2

/** Resolves with the exit code, after a signal. */
export function watchAndRun(args: readonly string[], configFile: string): Promise<number> {
  return new Promise((done) => new Watch(args, configFile, done).begin())
}

/** At most one run is alive: a change interrupts it, and the next starts only when it has ended. */
class Watch {
  private readonly folders = new FolderWatcher((path) => this.notice(path))
  private readonly touched = new Set<string>()
  private readonly contents = new Map<string, string>()
  private sources: Sources
  private list: WatchList | undefined
  /** What plugins added, by its JSON. A run that failed may not have got to all of it, so only a success forgets any. */
  private added = new Map<string, Required<WatchedPaths>>()
  private child: ChildProcess | undefined
  private outdated = false
  private exitCode: number | undefined
  private settleTimer: NodeJS.Timeout | undefined
  private killTimer: NodeJS.Timeout | undefined

  constructor(
    private readonly args: readonly string[],
    private readonly configFile: string,
    private readonly done: (exitCode: number) => void,
  ) {
    this.sources = new Sources(configFile, undefined, [])
  }

  begin(): void {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
      process.on(signal, () => {
        this.exitCode ??= 128 + constants.signals[signal]
        if (this.child) this.child.kill(signal)
        else this.done(this.exitCode)
      })
    }
    this.startRun()
  }

  private startRun(): void {
    this.outdated = false
    this.updateSources()
    // Detached, so that it gets each Ctrl-C once, from here.
    const env = { ...process.env, [WATCHED_VARIABLE]: '1' }
    const startedAt = Date.now()
    const addedNow: typeof this.added = new Map()
    const child = fork(packagePath('bin/tapbake'), this.args, { detached: true, env })
    this.child = child
    child.on('message', (message: WatchMessage) => {
      if ('list' in message) {
        this.list = message.list
        this.updateSources()
      } else {
        const key = JSON.stringify(message.added)
        addedNow.set(key, message.added)
        if (!this.added.has(key)) this.add(key, message.added, startedAt)
      }
      child.send('watching' satisfies WatcherMessage, () => {})
    })
    child.on('exit', (code) => {
      if (code === 0) this.added = addedNow
      clearTimeout(this.killTimer)
      this.child = undefined
      if (this.exitCode !== undefined) this.done(this.exitCode)
      else if (this.outdated) this.startRun()
      else if (this.list?.inputs.length === 0 && this.added.size === 0)
        say('Watching only the config, because no task declares `inputs`.')
      else say('Watching for changes. Press Ctrl-C to end.')
    })
  }

  /** The run may have read these files before they were watched. */
  private add(key: string, paths: Required<WatchedPaths>, startedAt: number): void {
    this.added.set(key, paths)
    for (const path of this.updateSources()) if (changedAt(path) > startedAt) this.notice(path)
  }

  /** Returns the sources that were not known before, or are gone. */
  private updateSources(): string[] {
    this.sources = new Sources(this.configFile, this.list, [...this.added.values()])
    return this.folders.sync(this.sources)
  }

  private notice(path: string): void {
    if (this.sources.isGenerated(path)) return
    this.touched.add(path)
    this.settleTimer ??= setTimeout(() => this.review(), SETTLE_MS)
  }

  private review(): void {
    this.settleTimer = undefined
    for (const path of this.touched) this.folders.forget(path)
    const paths = new Set([...this.touched, ...this.folders.sync(this.sources)])
    this.touched.clear()
    const [first, ...others] = [...paths].filter((path) => this.sources.includes(path) && this.differs(path))
    if (first === undefined || this.outdated || this.exitCode !== undefined) return
    this.outdated = true
    const near = relative(process.cwd(), first)
    say(`Changed: ${near.length < first.length ? near : first}${others.length > 0 ? ` and ${others.length} more` : ''}`)
    const { child } = this
    if (child) {
      child.send('superseded' satisfies WatcherMessage, () => {})
      // The first of these is a second signal for a run that heard, and the next for one that was too busy to.
      this.killTimer = setInterval(() => child.kill('SIGTERM'), KILL_AFTER_MS)
    } else this.startRun()
  }

  /** A formatter that writes its inputs back unchanged must not keep the runs going for ever. */
  private differs(path: string): boolean {
    const content = fingerprint(path)
    const before = this.contents.get(path)
    this.contents.set(path, content)
    return content !== before
  }
}

function changedAt(path: string): number {
  try {
    return statSync(path).ctimeMs
  } catch {
    return 0
  }
}

function fingerprint(path: string): string {
  try {
    const stats = statSync(path)
    if (!stats.isFile() || stats.size > MOST_BYTES_TO_COMPARE) return `${stats.size} ${stats.ctimeMs}`
    return `${stats.mode} ${createHash('sha256').update(readFileSync(path)).digest('hex')}`
  } catch {
    return 'missing'
  }
}

function say(text: string): void {
  process.stderr.write(`${text}\n`)
}
