import { spawn } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { type Config, packagePath, type RunOptions } from '../index.ts'
import { type RecordedRun, recordRun } from './recorded-run.ts'

/** Anything but text or bytes is written as JSON. */
type Content = string | Uint8Array | object

interface CliOptions {
  /** Relative to the project. */
  cwd?: string
  /** On top of this process's environment. */
  env?: Record<string, string | undefined>
}

export interface CliResult {
  /** Null if a signal ended it. */
  readonly exitCode: number | null
  readonly stdout: string
  readonly stderr: string
}

export interface CliProcess {
  readonly pid: number
  readonly result: Promise<CliResult>
  /** Settles once stdout or stderr has shown this. Rejects if the process ends first. */
  waitFor(text: string | RegExp): Promise<void>
  kill(signal: NodeJS.Signals): void
}

/** A project in a temporary folder. */
export interface Project {
  readonly dir: string
  path(...parts: string[]): string
  write(path: string, content: Content): void
  read(path: string): string
  exists(path: string): boolean
  /** Removes a file or a folder; with no path, the whole project. */
  remove(path?: string): void
  /** Runs in this process with a new runner. With no config, the project's config file is used. */
  run(config?: Config, targets?: readonly string[], options?: RunOptions): Promise<RecordedRun>
  /** Runs the `tapbake` command. */
  cli(args?: readonly string[], options?: CliOptions): Promise<CliResult>
  /** Starts the `tapbake` command, for tests that act while it runs. */
  start(args?: readonly string[], options?: CliOptions): CliProcess
}

export function createProject(files: Record<string, Content> = {}): Project {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'tapbake-project-')))
  const path = (...parts: string[]): string => resolve(dir, ...parts)
  const project: Project = {
    dir,
    path,
    write(file, content) {
      mkdirSync(dirname(path(file)), { recursive: true })
      const isData = typeof content === 'string' || content instanceof Uint8Array
      writeFileSync(path(file), isData ? content : JSON.stringify(content, null, 2))
    },
    read: (file) => readFileSync(path(file), 'utf8'),
    exists: (file) => existsSync(path(file)),
    remove: (file = '.') => rmSync(path(file), { recursive: true, force: true }),
    run: (config, targets, options) => recordRun({ cwd: dir, config }, targets, options),
    cli: (args, options) => project.start(args, options).result,
    start: (args = [], { cwd = '.', env } = {}) => startCli(args, path(cwd), { ...process.env, ...env }),
  }
  for (const [file, content] of Object.entries(files)) project.write(file, content)
  return project
}

function startCli(args: readonly string[], cwd: string, env: NodeJS.ProcessEnv): CliProcess {
  const child = spawn(process.execPath, [packagePath('bin/tapbake'), ...args], { cwd, env, stdio: 'pipe' })
  const output = { stdout: '', stderr: '' }
  const watchers = new Set<() => void>()
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('utf8').on('data', (text: string) => {
      output[stream] += text
      for (const watcher of watchers) watcher()
    })
  }
  const result = new Promise<CliResult>((done, fail) =>
    child.on('error', fail).on('close', (exitCode) => done({ exitCode, ...output })),
  )
  const waitFor = (wanted: string | RegExp): Promise<void> =>
    new Promise((found, fail) => {
      const shows = (text: string): boolean => (typeof wanted === 'string' ? text.includes(wanted) : wanted.test(text))
      const watcher = (): void => {
        if (!shows(output.stdout) && !shows(output.stderr)) return
        watchers.delete(watcher)
        found()
      }
      watchers.add(watcher)
      watcher()
      result.then(() => fail(new Error(`tapbake ended without ${wanted}:\n${output.stdout}${output.stderr}`)), fail)
    })
  return { pid: child.pid as number, result, waitFor, kill: (signal) => child.kill(signal) }
}
