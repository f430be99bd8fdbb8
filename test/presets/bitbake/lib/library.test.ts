import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { packagePath } from 'tapbake'
import { expect, test } from 'vitest'

const folder = fileURLToPath(new URL('python', import.meta.url))
const suites = readdirSync(folder).filter((name) => /^test_.*\.py$/.test(name))

test.for(suites)('%s passes', async (suite, { annotate }) => {
  const { status, stderr } = spawnSync('python3', ['-B', '-X', 'utf8', '-m', 'unittest', '-v', suite], {
    env: { ...process.env, PYTHONPATH: `${packagePath('presets/bitbake/lib')}:${folder}` },
    cwd: folder,
    encoding: 'utf8',
  })
  for (const skipped of stderr.match(/^.* skipped .*$/gm) ?? []) await annotate(skipped)
  expect(status, stderr).toBe(0)
  expect(stderr).toMatch(/^Ran [1-9]/m)
})
