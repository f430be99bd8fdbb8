import { relative, resolve } from 'node:path'
import {
  BuildError,
  type ExecuteTaskContext,
  messageOf,
  type Progress,
  type Run,
  type Runner,
  type Task,
} from 'tapbake'
import type { HashInputs } from 'tapbake/plugins/signature'
import { entriesOf } from './entries.ts'
import { FetchError } from './errors.ts'
import { missingChecksumText } from './files.ts'
import type { Job } from './job.ts'
import { download, floats, latestRevision, unpack } from './operations.ts'
import { PlacedFiles } from './placed.ts'
import { recordedForm } from './recorded-url.ts'
import { revisionStore } from './revisions.ts'
import { schemeOf } from './schemes/index.ts'
import { asUrl } from './search.ts'
import type { Download, FetchEntry, FetchOptions, RevisionStore, Source } from './types.ts'

type MakeJob = (source: Source, options: FetchOptions) => Job

/** Carries out the `fetch` key, for one run. */
export class TaskFetching {
  readonly #runner: Runner
  readonly #run: Run
  readonly #makeJob: MakeJob
  readonly #lookups = new Map<string, Promise<string>>()
  readonly #waiting: (() => void)[] = []
  #freeSlots: number
  #remembered: RevisionStore | undefined

  constructor(runner: Runner, run: Run, makeJob: MakeJob, parallel: number) {
    this.#runner = runner
    this.#run = run
    this.#makeJob = makeJob
    this.#freeSlots = parallel
  }

  #cwd(task: Task): string {
    return resolve(this.#runner.rootDir, task.definition.cwd ?? '.')
  }

  #job(task: Task, entry: FetchEntry, options: FetchOptions = {}): Job {
    const located = (url: string | Source): string => asUrl(String(url), this.#cwd(task))
    const source = {
      ...entry,
      url: located(entry.url),
      premirrors: entry.premirrors?.map(located),
      mirrors: entry.mirrors?.map(located),
    }
    return this.#makeJob(source, {
      env: { ...this.#runner.env, ...task.definition.env },
      signal: this.#run.signal,
      ...options,
    })
  }

  async #lookUp(job: Job, key: string): Promise<string> {
    const file = job.inDownloads('revisions.json')
    const { revisions, offline, premirrorsOnly } = job.options
    this.#remembered ??= revisionStore({ file, reuse: true })
    const cutOff = !job.isLocal && (offline || premirrorsOnly)
    const known = revisions === 'cache' || cutOff ? this.#remembered.get(key) : undefined
    if (known) return known
    if (cutOff)
      throw new FetchError(`${job.shownUrl} has no pinned "rev", and upstream may not be asked for its newest`)
    return revisionStore({ file, reuse: false }).settle(key, await this.#inSlot(() => latestRevision(job)))
  }

  /** Every task of a run gets the same answer for the same branch. */
  async #pinned(job: Job): Promise<Job> {
    if (!(await floats(job))) return job
    const { rev, tag, branch } = job.source
    const key = [job.recordedUrl, rev && `rev=${rev}`, tag && `tag=${tag}`, branch && `branch=${branch}`]
      .filter(Boolean)
      .join(' ')
    const lookup = this.#lookups.get(key) ?? this.#lookUp(job, key)
    this.#lookups.set(key, lookup)
    return job.with({ ...job.source, rev: await lookup })
  }

  async #inSlot<T>(work: () => Promise<T>): Promise<T> {
    if (this.#freeSlots > 0) this.#freeSlots--
    else await new Promise<void>((wake) => this.#waiting.push(wake))
    try {
      return await work()
    } finally {
      const next = this.#waiting.shift()
      if (next) next()
      else this.#freeSlots++
    }
  }

  async addHashInputs(hashed: HashInputs): Promise<void> {
    const { task } = hashed
    const entries = entriesOf(task.definition)
    const inProject = (path: string): string => relative(this.#runner.rootDir, resolve(this.#cwd(task), path))
    const folders = entries.flatMap(({ into }) => (into === undefined ? [] : inProject(into) || []))
    hashed.outputs.push(...folders)
    // Otherwise a loss would go unseen, or `run` may read more: then it is for the task to declare its files.
    if (task.definition.run === undefined && folders.length === entries.length) hashed.tracked = true
    for (const [index, entry] of entries.entries()) {
      const { username, password, headers, premirrors, mirrors, ...decisive } = entry
      const name = `fetch ${index + 1}`
      try {
        const job = this.#job(task, entry)
        for (const [key, value] of Object.entries(decisive))
          hashed.values.set(`${name} ${key}`, recordedForm(JSON.stringify(value) ?? ''))
        const { rev } = (await this.#pinned(job)).source
        if (rev !== entry.rev) hashed.values.set(`${name} revision`, rev ?? '')
        if (job.system === 'file') hashed.inputs.push(inProject(job.path))
        const scheme = await schemeOf(job)
        if (entry.refresh ?? (scheme.kind !== 'repository' && scheme.moves?.(job))) hashed.tracked = false
      } catch (error) {
        // The task then runs, and reports the same fault as its own.
        if (!(error instanceof FetchError)) throw error
        hashed.tracked = false
      }
    }
  }

  async #downloadAll(
    context: ExecuteTaskContext,
    entries: readonly FetchEntry[],
    options: FetchOptions,
  ): Promise<Download[]> {
    const inFlight = new Map<number, Progress>()
    const report = (index: number, progress: Progress): void => {
      inFlight.set(index, progress)
      const sized = [...inFlight.values()].filter(({ unit, total }) => unit && total)
      const sum = (key: 'done' | 'total'): number => sized.reduce((all, each) => all + (each[key] ?? 0), 0)
      context.progress(
        progress.unit && sized.length > 1 ? { ...progress, done: sum('done'), total: sum('total') } : progress,
      )
    }
    const outcomes = await Promise.allSettled(
      entries.map(async (entry, index) => {
        const job = await this.#pinned(
          this.#job(context.task, entry, { ...options, onProgress: (progress) => report(index, progress) }),
        )
        const result = await this.#inSlot(() => download(job))
        if (result.unverifiedSha256) job.log('warn', missingChecksumText(job.shownUrl, result.unverifiedSha256))
        return result
      }),
    )
    const faults = outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? [messageOf(outcome.reason)] : []))
    if (faults.length > 0) throw new BuildError(faults.join('\n'))
    return outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? [outcome.value] : []))
  }

  async execute(context: ExecuteTaskContext): Promise<void> {
    const { task, signal } = context
    const entries = entriesOf(task.definition)
    const options: FetchOptions = {
      env: context.env,
      signal,
      onMessage: (level, text) => {
        if (level === 'warn') this.#runner.warn(text, task)
        else if (level === 'info') context.log(text)
      },
    }
    const downloads = await context.withoutJob(() => this.#downloadAll(context, entries, options))

    const placed = new PlacedFiles(this.#runner.rootDir, this.#runner.stateDir, task.name)
    await placed.removeEarlier()
    for (const [index, entry] of entries.entries()) {
      if (entry.into === undefined) continue
      const into = resolve(context.cwd, entry.into)
      await placed.prepare(into)
      const job = this.#makeJob((downloads[index] as Download).source, options)
      await unpack(job, { ...entry, into }, (tree, folder) => placed.record(tree, folder))
    }
  }
}
