import fc from 'fast-check'
import { createProject } from 'tapbake/testing'
import { expect, it, onTestFinished } from 'vitest'
import { quotedLog } from '../../../../../presets/bitbake/commands/console/task-log.ts'

it('quotes a whole log or its last lines, wherever its pieces end', () => {
  const project = createProject()
  onTestFinished(() => project.remove())
  const line = fc
    .tuple(fc.constantFrom('x', 'é', '語'), fc.integer({ min: 1, max: 15_000 }))
    .map(([text, n]) => text.repeat(n))
  const property = fc.property(fc.array(line, { maxLength: 20 }), fc.nat(25), fc.boolean(), (lines, last, isEnded) => {
    project.write('log', lines.join('\n') + (isEnded && lines.length > 0 ? '\n' : ''))
    const expected = lines.slice(-last).map((text) => `| ${text}\n`)
    expect([...quotedLog(project.path('log'), last)].join('')).toBe(expected.join(''))
  })
  fc.assert(property, { seed: 1, numRuns: 50 })
})
