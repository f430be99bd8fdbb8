import { readdirSync, readFileSync, readlinkSync } from 'node:fs'
import type { Plugin, Runner } from 'tapbake'
import { createProject } from 'tapbake/testing'
import { onTestFinished } from 'vitest'

export function project(files: Parameters<typeof createProject>[0] = {}) {
  const created = createProject(files)
  onTestFinished(() => created.remove())
  return created
}

export const configured = (config: object, files = {}) => project({ 'tapbake.config.json': config, ...files })

export const plugin = (apply: (runner: Runner) => unknown, name = 'probe'): Plugin => ({
  name,
  apply: (runner) => void apply(runner),
})

export function watch(p, args = [], options = {}) {
  const cli = p.start(['--watch', ...args], options)
  onTestFinished(async () => {
    cli.kill('SIGKILL')
    await cli.result
  })
  return { ...cli, idle: (times) => cli.waitFor(new RegExp(`(Watching [^]*?){${times}}`)) }
}

export const nothing = () => {}

export function isAlive(pid: number | string) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${Number(pid)}/stat`, 'latin1'))
  } catch {
    return false
  }
}

export function processesIn(dir: string) {
  return readdirSync('/proc').filter((pid) => {
    try {
      return readlinkSync(`/proc/${pid}/cwd`) === dir
    } catch {
      return false
    }
  })
}

/** For `expect.poll` and `vi.waitFor`: long enough for a loaded machine. */
export const PATIENT = { timeout: 120_000, interval: 20 }

/** `TAPBAKE_LONG_TESTS=1` runs the reliability proofs at full size. */
export const LONG = !!process.env.TAPBAKE_LONG_TESTS
