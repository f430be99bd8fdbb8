import { PassThrough } from 'node:stream'
import { reporter } from 'tapbake/plugins/reporter'
import { expect, onTestFinished, test, vi } from 'vitest'
import { project } from '../../core/helpers.ts'

test('a plain log names a silent task again, with the last line of output that it has held back', async () => {
  vi.useFakeTimers({ toFake: ['Date', 'setInterval', 'clearInterval'] })
  onTestFinished(() => void vi.useRealTimers())
  const stream = new PassThrough({ encoding: 'utf8' })
  const run = ({ task, write }) => {
    task.data.quiet = true
    write('compiling\nlinking\n')
    vi.advanceTimersByTime(31_000)
  }
  await project().run({ plugins: [reporter({ stream })], tasks: { slow: { run } } }, ['slow'])
  expect(stream.read()).toMatch(/^Still running: slow \(30s\)\n {2}slow last printed: linking\n\[1\/1] slow/)
})
