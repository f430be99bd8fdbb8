// Runs the `tapbake` command on a real terminal of 80 columns, which `script` makes.
import { spawn } from 'node:child_process'
import { packagePath } from 'tapbake'
import { expect, onTestFinished } from 'vitest'
import { PATIENT } from './helpers.ts'

export function onTerminal(project, args = '', env = {}) {
  const line = `stty cols 80 rows 24; exec "$NODE" "$TAPBAKE" ${args}`
  const plain = { CI: undefined, NO_COLOR: undefined, FORCE_COLOR: undefined, TERM: 'xterm', SHELL: '/bin/sh' }
  const child = spawn('script', ['-qefc', line, '/dev/null'], {
    cwd: project.dir,
    env: { ...process.env, ...plain, NODE: process.execPath, TAPBAKE: packagePath('bin/tapbake'), ...env },
  })
  const terminal = {
    text: '',
    exitCode: new Promise((resolve, reject) => child.on('close', resolve).on('error', reject)),
    type: (keys) => child.stdin.write(keys),
    shows: (wanted) => expect.poll(() => terminal.text, PATIENT).toMatch(wanted),
  }
  child.stdout.setEncoding('utf8').on('data', (text) => {
    terminal.text += text.replaceAll('\r', '')
  })
  onTestFinished(() => void child.kill('SIGKILL'))
  return terminal
}
