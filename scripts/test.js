// Runs vitest. Started by root, many tests drop to an ordinary user, so a checkout that only root can reach is copied first.
import { execFileSync, spawnSync } from 'node:child_process'
import { chmodSync, copyFileSync, mkdtempSync, rmSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'

const NOBODY = 65534
const root = fileURLToPath(new URL('..', import.meta.url))

function vitest(node, cwd, env) {
  const args = ['node_modules/vitest/vitest.mjs', 'run', ...process.argv.slice(2)]
  return spawnSync(node, args, { cwd, env, stdio: 'inherit' }).status ?? 1
}

function isOpenToAll(path) {
  return spawnSync('test', ['-r', path], { uid: NOBODY, gid: NOBODY }).status === 0
}

function testInOpenCopy() {
  const place = mkdtempSync('/tmp/tapbake-tests-')
  try {
    const [copy, node] = [join(place, 'tapbake'), join(place, 'node')]
    execFileSync('cp', ['-a', root, copy])
    copyFileSync(process.execPath, node)
    chmodSync(place, 0o755)
    execFileSync('chmod', ['-R', 'a+rX', place])
    return vitest(node, copy, { ...process.env, PATH: place + delimiter + process.env.PATH })
  } finally {
    rmSync(place, { recursive: true, force: true })
  }
}

process.umask(0o022)
const needsCopy = process.getuid() === 0 && ![join(root, 'package.json'), process.execPath].every(isOpenToAll)
process.exitCode = needsCopy ? testInOpenCopy() : vitest(process.execPath, root, process.env)
