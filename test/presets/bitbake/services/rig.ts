import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { packagePath } from 'tapbake'
import { onTestFinished } from 'vitest'

/** Checkouts of the real BitBake, separated by colons. The tests against them are skipped without any. */
export const CHECKOUTS = process.env.BITBAKE_CHECKOUTS?.split(':').filter(Boolean) ?? []

export const BIN = packagePath('presets/bitbake/bin')

export interface Finished {
  status: number | null
  stdout: string
  output: string
}

/** A folder that lasts for one test, and the commands run in it. */
export class Folder {
  readonly dir = realpathSync(mkdtempSync(join(tmpdir(), 'tapbake-')))
  env: NodeJS.ProcessEnv = { PATH: `${BIN}:${process.env.PATH}`, HOME: this.dir, LC_ALL: 'en_US.UTF-8' }
  readonly #commands: { child: ChildProcess; finished: Promise<Finished> }[] = []

  constructor(files: Record<string, string> = {}) {
    onTestFinished(async () => {
      for (const { child } of this.#commands) child.kill()
      await Promise.allSettled(this.#commands.map(({ finished }) => finished))
      rmSync(this.dir, { recursive: true, force: true, maxRetries: 5 })
    })
    this.write(files)
  }

  path(name: string): string {
    return join(this.dir, name)
  }

  write(files: Record<string, string>): this {
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(this.path(name)), { recursive: true })
      writeFileSync(this.path(name), text)
    }
    return this
  }

  read(name: string): string {
    return readFileSync(this.path(name), 'utf8')
  }

  start(command: string, ...args: string[]) {
    const child = spawn(command, args, { cwd: this.dir, env: this.env, stdio: ['ignore', 'pipe', 'pipe'] })
    const seen = { stdout: '', output: '' }
    const tidy = (text: string) => text.replaceAll(this.dir, '<dir>')
    child.stdout.setEncoding('utf8').on('data', (text) => {
      seen.stdout += text
    })
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => {
        seen.output += text
      })
    }
    const finished = once(child, 'close').then(([status]) => ({
      status,
      stdout: tidy(seen.stdout),
      output: tidy(seen.output),
    }))
    this.#commands.push({ child, finished })
    return { child, finished, outputSoFar: () => seen.output }
  }

  run(command: string, ...args: string[]): Promise<Finished> {
    return this.start(command, ...args).finished
  }

  /** Runs a command that must succeed, and returns its standard output. */
  async ok(command: string, ...args: string[]): Promise<string> {
    const { status, stdout, output } = await this.run(command, ...args)
    if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${output}`)
    return stdout
  }

  /** Starts a server whose first output ends with its address. */
  async serve(command: string, ...args: string[]) {
    const { child, finished } = this.start(command, ...args)
    const failed = finished.then(({ output }) => Promise.reject(new Error(output)))
    const [line] = await Promise.race([once(child.stdout as NodeJS.EventEmitter, 'data'), failed])
    return { address: String(line).trim().replace(/.* /, ''), child, finished }
  }
}

/** A build directory with the smallest layer that builds, and these files on top. */
export function buildFolder(files: Record<string, string> = {}): Folder {
  const folder = new Folder()
  cpSync(packagePath('test/conformance/base'), folder.dir, { recursive: true })
  return folder.write(files)
}
