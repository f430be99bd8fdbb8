import { type ChildProcess, execFileSync, spawn, spawnSync } from 'node:child_process'
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { packagePath } from 'tapbake'
import { expect, onTestFinished } from 'vitest'

const NOBODY = 65534
export const PATIENTLY = { timeout: 120_000, interval: 20 }
export const isRoot = process.getuid?.() === 0
export const hasProgram = (name: string) => spawnSync('sh', ['-c', 'command -v "$0"', name]).status === 0

export interface Build {
  readonly process: ChildProcess
  readonly done: Promise<{ status: number | null; output: string }>
  output(): string
}

/** A copy of the conformance cases' build directory, in which the bitbake command runs. */
export class BuildFolder {
  readonly dir = realpathSync(mkdtempSync(join(tmpdir(), 'recipes-')))

  constructor(files: Record<string, string> = {}) {
    cpSync(packagePath('test/conformance/base'), this.dir, { recursive: true })
    execFileSync('chmod', ['-R', 'u+w', this.dir])
    this.write(files)
    onTestFinished(() => rmSync(this.dir, { recursive: true, force: true }))
  }

  path = (name: string) => join(this.dir, name)
  exists = (name: string) => existsSync(this.path(name))
  read = (name: string) => readFileSync(this.path(name), 'utf8')

  write(files: Record<string, string>) {
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(this.path(name)), { recursive: true })
      writeFileSync(this.path(name), text)
    }
  }

  /** The lines that tasks have traced since the last call. */
  takeTrace(): string[] {
    const lines = this.exists('trace') ? this.read('trace').split('\n').filter(Boolean) : []
    rmSync(this.path('trace'), { force: true })
    return lines
  }

  start(
    args: string[],
    { unprivileged = false, wrapper = [] as string[], command = 'presets/bitbake/bin/bitbake', env: more = {} } = {},
  ): Build {
    const user = unprivileged && isRoot ? { uid: NOBODY, gid: NOBODY } : {}
    if (user.uid) execFileSync('chown', ['-R', `${NOBODY}:${NOBODY}`, this.dir])
    const [program = '', ...rest] = [...wrapper, packagePath(command), ...args]
    const env = {
      PATH: `/usr/bin:/bin:${dirname(process.execPath)}`,
      HOME: this.dir,
      LC_ALL: 'C.UTF-8',
      TAPBAKE_BITBAKE_RELEASE: '2.8',
      ...more,
    }
    const child = spawn(program, rest, { cwd: this.dir, env, detached: true, ...user })
    onTestFinished(() => void child.kill('SIGKILL'))
    let output = ''
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => {
        output += text
      })
    return {
      process: child,
      output: () => output,
      done: new Promise((resolve) => child.on('close', (status) => resolve({ status, output }))),
    }
  }

  bitbake = (...args: string[]) => this.start(args).done

  /** Builds, and fails the test with the output unless that worked. */
  async build(...args: string[]) {
    const { status, output } = await this.bitbake(...args)
    expect(status, output).toBe(0)
    return output
  }

  appears = (name: string) => expect.poll(() => this.exists(name), PATIENTLY).toBe(true)

  /** Every process of a build works in this folder or below it. */
  processes(): number[] {
    return readdirSync('/proc')
      .map(Number)
      .filter((pid) => {
        try {
          return readlinkSync(`/proc/${pid}/cwd`).startsWith(this.dir)
        } catch {
          return false
        }
      })
  }

  allProcessesEnd = () => expect.poll(() => this.processes(), PATIENTLY).toEqual([])
}
