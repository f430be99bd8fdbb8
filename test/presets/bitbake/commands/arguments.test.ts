import { expect, test } from 'vitest'
import { parseArguments } from '../../../../presets/bitbake/commands/bitbake/arguments.ts'

test.each([
  ['-ccompile 1.10', { cmd: 'compile' }, ['1.10']],
  ['-kfc fetch a', { continue: true, force: true, cmd: 'fetch' }, ['a']],
  ['--no-setscene -DD -D a', { 'no-setscene': true, debug: 3 }, ['a']],
  ['--dry true', { 'dry-run': true }, ['true']],
  ['-R x --postread=y a b', { postread: ['x', 'y'] }, ['a', 'b']],
  ['-T -1 -- -k', { 'idle-timeout': '-1' }, ['-k']],
])('bitbake %s', async (line, flags, targets) => {
  expect(await parseArguments(line.split(' '))).toEqual({ flags, targets })
})

test.each([
  ['--enviroment', 'Did you mean --environment?'],
  ['--run a', '--run could be --runall or --runonly'],
  ['-c', '-c needs a value'],
  ['-c -k', '-c needs a value'],
  ['--force=1', '--force takes no value'],
])('bitbake %s is refused', async (line, message) => {
  await expect(parseArguments(line.split(' '))).rejects.toThrow(message)
})
