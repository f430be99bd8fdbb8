import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { createProject } from 'tapbake/testing'
import { onTestFinished } from 'vitest'

export const PATH = `${process.env.PATH}:/usr/sbin:/sbin`

/** A project that is removed after the test. */
export function project(files = {}) {
  const made = createProject(files)
  onTestFinished(() => made.remove())
  return made
}

/** Whether a check passes. If not, says which tests are skipped. */
export function can(what: string, check: string): boolean {
  const passes = spawnSync('/bin/sh', ['-c', check], { env: { ...process.env, PATH }, stdio: 'ignore' }).status === 0
  if (!passes) console.warn(`Skipping tests that need ${what}.`)
  return passes
}

export const canMount = () => can('the right to mount a tmpfs', 'unshare --mount mount -t tmpfs none /tmp')

/** Mounts a small file system until the test ends. */
export function mountTmpfs(dir: string, options: string): void {
  mkdirSync(dir, { recursive: true })
  const { status, stderr } = spawnSync('mount', ['-t', 'tmpfs', '-o', options, 'none', dir], { encoding: 'utf8' })
  if (status !== 0) throw new Error(stderr)
  onTestFinished(() => void spawnSync('umount', ['--lazy', dir]))
}

/** The live processes whose command line or environment holds `text`. */
export function processesMentioning(text: string): number[] {
  const mentions = (pid: string, file: string) => {
    try {
      return readFileSync(`/proc/${pid}/${file}`, 'utf8').includes(text)
    } catch {
      return false
    }
  }
  return readdirSync('/proc')
    .filter((pid) => /^\d+$/.test(pid) && existsSync(`/proc/${pid}/cwd`))
    .filter((pid) => mentions(pid, 'cmdline') || mentions(pid, 'environ'))
    .map(Number)
}

export const EVENTUALLY = { timeout: 120_000, interval: 50 }

/** Runs the tapbake command without root's rights. It keeps the right to read, since the checkout may be root's alone. */
export function startAsUser(dir: string, args: string[]) {
  const capability = '+dac_read_search'
  const asNobody = ['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups', '--securebits=+no_setuid_fixup']
  const isRoot = process.getuid() === 0
  if (isRoot && statSync(dir).uid === 0) spawnSync('chown', ['-R', '65534:65534', dir])
  const prefix = isRoot ? [...asNobody, `--inh-caps=${capability}`, `--ambient-caps=${capability}`] : []
  const [program, ...rest] = [...prefix, process.execPath, packagePath('bin/tapbake'), ...args]
  const child = spawn(program, rest, { cwd: dir, env: { ...process.env, HOME: dir } })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      output += chunk
    })
  }
  return { child, result: once(child, 'close').then(([exitCode]) => ({ exitCode, output })) }
}

/** A shell step that waits until files get a later time than the present one. Their clock lags by up to a tick. */
export const NEXT_TICK =
  '(t=$(mktemp); now=$(date +%s%3N); until touch $t; [ $(date -r $t +%s%3N) -gt $((now + 1)) ]; do :; done; rm $t)'
