import { expect, test } from 'vitest'
import { takesOutput } from '../../../core/cli/color.ts'
import { configured } from '../helpers.ts'
import { onTerminal } from '../terminal.ts'

const YELLOW_42 = '\x1b[33m42'

test.each(['a > f', 'a >>f', 'a | b', 'x=$(a)', 'b "$(a)"', 'b `a`', `a "it's" > "it's"`])(
  '%s takes output',
  (line) => {
    expect(takesOutput(line)).toBe(true)
  },
)

test.each(['a && b || c', 'a 2>&1', 'a 2>/dev/null', `node -e "() => $X"`, `grep 'a|b' f`])('%s does not', (line) => {
  expect(takesOutput(line)).toBe(false)
})

test('tasks keep their colours on a terminal, but not in files, in pipes or with NO_COLOR', async () => {
  const p = configured({ presets: ['standard'], tasks: { all: 'node -p 42', file: 'node -p 42 > out' } })
  const [colored, plain] = [onTerminal(p, 'all file'), onTerminal(p, 'all', { NO_COLOR: '1' })]
  await Promise.all([colored.exitCode, plain.exitCode])
  expect(colored.text).toContain(YELLOW_42)
  expect(p.read('out')).toBe('42\n')
  expect(plain.text).toMatch(/^42$/m)
  expect((await p.cli([], { env: { FORCE_COLOR: undefined, NO_COLOR: undefined } })).stdout).toMatch(/^42$/m)
})
