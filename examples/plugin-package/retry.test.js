import assert from 'node:assert/strict'
import { test } from 'node:test'
import { createProject } from 'tapbake/testing'
import retry from './dist/index.js'

test('a task that fails once succeeds with one retry', async (t) => {
  const project = createProject()
  t.after(() => project.remove())
  const tasks = { flaky: { run: 'test -e tried || { touch tried; exit 1; }', retries: 1 } }

  const result = await project.run({ plugins: [retry()], tasks }, ['flaky'])

  assert.equal(result.statusOf('flaky'), 'succeeded')
  assert.equal(result.outputOf('flaky'), 'exit code 1; trying again\n')
})
