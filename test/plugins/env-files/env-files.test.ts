import { readdirSync, readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { parseEnvFile } from '../../../plugins/env-files/parse.ts'
import { configured, project } from '../../core/helpers.ts'

const config = (tasks) => ({ presets: ['standard'], plugins: [['reporter', false]], tasks })

test.each([
  ['A=1\r\n\n  # note\nexport B = two words  ', { A: '1', B: 'two words' }],
  ['A=\nB= # none\nC=a#b # note\nD=#fff', { A: '', B: '', C: 'a#b', D: '#fff' }],
  ['A="x\\ny \\"#\\" $B" # note\nB=\'x\\n"\'', { A: 'x\ny "#" $B', B: 'x\\n"' }],
  ['KEY="one\ntwo"\nURL=a=b', { KEY: 'one\ntwo', URL: 'a=b' }],
])('reads %j', (text, expected) => {
  expect(Object.fromEntries(parseEnvFile(text, '.env'))).toEqual(expected)
})

test.each(['A=1\nsecret', 'A=1\nB="open\nC=2', 'A=1\nB= "a" b'])('names the faulty line of %j', (text) => {
  expect(() => parseEnvFile(text, '.env')).toThrow(/^\.env:2: expected NAME=VALUE, with any quote closed\.$/)
})

test.each(['utf8', 'utf16le'] as const)('reads %s with a byte-order mark, as Windows saves it', async (encoding) => {
  const p = project({ '.env': Buffer.from('\ufeffA=é\r\n', encoding) })
  expect((await p.run(config({ a: { run: 'echo $A', envFiles: ['.env'] } }), ['a'])).outputOf('a')).toBe('é\n')
})

test('a later file wins over an earlier, the environment over both, and `env` over all', async () => {
  const a = { run: 'echo $A $B $C $D', envFiles: ['.env', '.env.local', '.env.absent?'], env: { D: 'task' } }
  const p = configured({ presets: ['standard'], tasks: { a } }, { '.env': 'A=1\nB=1\nC=1\nD=1', '.env.local': 'B=2' })
  expect((await p.cli(['a'], { env: { C: 'outer', D: 'outer' } })).stdout).toContain('1 2 outer task')
})

test('a changed value reruns the task, and is stored nowhere', async () => {
  const p = project({ '.env': 'TOKEN=first-secret' })
  const seen = []
  const tasks = config({ a: { run: ({ env }) => seen.push(env.TOKEN), inputs: [], envFiles: ['.env'] } })
  for (const text of ['TOKEN=first-secret', '# note\nTOKEN=first-secret', 'TOKEN=second-secret']) {
    p.write('.env', text)
    expect(JSON.stringify((await p.run(tasks, ['a'])).events)).not.toContain('-secret')
  }
  expect(seen).toEqual(['first-secret', 'second-secret'])
  const stored = readdirSync(p.path('.tapbake'), { recursive: true, withFileTypes: true }).filter((it) => it.isFile())
  expect(stored.map((it) => readFileSync(`${it.parentPath}/${it.name}`, 'latin1')).join()).not.toContain('-secret')
})

test('a dependency may write the file, and a missing one fails the task', async () => {
  const a = { run: 'echo $A', inputs: [], envFiles: ['.env'] }
  const p = project()
  expect((await p.run(config({ a }), ['a'])).failed[0].outcome.failure.message).toContain('there is no .env')
  const result = await p.run(config({ write: 'echo A=1 > .env', a: { ...a, deps: ['write'] } }), ['a'])
  expect(result.outputOf('a')).toBe('1\n')
})
