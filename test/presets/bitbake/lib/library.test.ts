import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { packagePath } from 'tapbake'
import { describe, expect, test } from 'vitest'

const folder = fileURLToPath(new URL('python', import.meta.url))
const suites = readdirSync(folder).flatMap((name) => /^(test_.*)\.py$/.exec(name)?.[1] ?? [])

// Each Python test is one here, so that one that skips itself is counted as skipped.
describe.each(suites)('%s', (suite) => {
  const { status, stderr, output } = spawnSync('python3', ['-B', '-X', 'utf8', 'report.py', suite], {
    env: { ...process.env, PYTHONPATH: `${packagePath('presets/bitbake/lib')}:${folder}` },
    cwd: folder,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
    timeout: 600_000,
  })
  const outcomes = status === 0 ? JSON.parse(output[3]) : []

  test('runs', () => expect(outcomes.length, stderr).toBeGreaterThan(0))
  for (const { name, skipped, failure } of outcomes) {
    test(name.replace(`${suite}.`, ''), ({ skip }) => {
      skip(skipped !== undefined, skipped)
      expect(failure, failure).toBeUndefined()
    })
  }
})
