import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, describe, expect, it } from 'vitest'
import { compareSignatures } from '../../../../../presets/bitbake/engine/hashing/compare.ts'
import { readSignatureFile, writeSignatureFile } from '../../../../../presets/bitbake/engine/hashing/signature-file.ts'
import { releaseNamed } from '../../../../../presets/bitbake/releases/index.ts'
import { hasProgram } from '../execution/build-folder.ts'

const folder = mkdtempSync(join(tmpdir(), 'sigdata-'))
afterAll(() => rmSync(folder, { recursive: true }))

const signature = (changes = {}) => ({
  task: 'do_x',
  baseHash: 'base',
  taskHash: 'task',
  unihash: 'uni',
  ignoredVariables: ['HOME'],
  ignoredTasks: null,
  body: 'echo "é ${A}"\n',
  used: [
    { name: 'A', value: '${B}', deps: ['B'] },
    { name: 'B', value: null, deps: [] },
  ],
  deps: [['lib:do_y', 'dep']],
  files: [['./sub/file', 'md5']],
  taint: 'forced',
  ...changes,
})
const large = signature({ body: Array.from({ length: 300_000 }, (_, line) => line).join('\n') })
const python = (code, path) => execFileSync('python3', ['-c', code, path], { encoding: 'utf8' })

describe.each([
  ['small', signature()],
  ['large', large],
])('a %s signature file', (name, data) => {
  it.each(['1.46', '2.8'])('of release %s reads back as written', async (release) => {
    const path = join(folder, `${name}-${release}`)
    await writeSignatureFile(path, data, releaseNamed(release).signatures)
    expect(readSignatureFile(path)).toEqual(data)
  })

  it.skipIf(!hasProgram('zstd'))('goes through the zstd program both ways (needs zstd)', async () => {
    const path = join(folder, `${name}-zstd`)
    await writeSignatureFile(path, data, releaseNamed('2.8').signatures)
    const json = execFileSync('zstd', ['-dc'], { input: readFileSync(path), maxBuffer: 1 << 26 })
    expect(JSON.parse(json)).toMatchObject({ taskdeps: { _set_object: ['A', 'B'] }, runtaskdeps: ['lib:do_y'] })
    writeFileSync(path, execFileSync('zstd', ['-c'], { input: json, maxBuffer: 1 << 26 }))
    expect(readSignatureFile(path)).toEqual(data)
  })

  it("goes through Python's pickle both ways", async () => {
    const path = join(folder, `${name}-pickle`)
    await writeSignatureFile(path, data, releaseNamed('1.46').signatures)
    const again = `import pickle, sys
data = pickle.load(open(sys.argv[1], 'rb'))
print(data['gendeps'], data['file_checksum_values'], data['taskdeps'])
open(sys.argv[1], 'wb').write(pickle.dumps(data, -1))`
    expect(python(again, path)).toBe("{'A': {'B'}, 'B': set()} [('./sub/file', 'md5')] ['A', 'B']\n")
    expect(readSignatureFile(path)).toEqual(data)
  })
})

it('makes files and new folders that a group can write', async () => {
  await writeSignatureFile(join(folder, 'a/b/file'), signature(), releaseNamed('2.8').signatures)
  const modes = ['.', 'a', 'a/b', 'a/b/file'].map((name) => statSync(join(folder, name)).mode & 0o777)
  expect(modes).toEqual([0o700, 0o775, 0o775, 0o664])
})

it('refuses a pickle that is not plain data', () => {
  const path = join(folder, 'object')
  python("import pickle, sys; open(sys.argv[1], 'wb').write(pickle.dumps({'task': print}, -1))", path)
  expect(() => readSignatureFile(path)).toThrow('is not a sigdata or siginfo file')
})

describe('compareSignatures', () => {
  const changes = (before, after) => compareSignatures(signature(before), signature(after)).changes

  it('shows the changed lines of a function', () => {
    expect(changes({ body: 'a\nb\nc\nd\ne\nf\ng' }, { body: 'a\nb\nc\nD\ne\nf\ng' })).toEqual([
      'Variable do_x changed:\n   b\n   c\n  -d\n  +D\n   e\n   f\n   ...',
    ])
  })

  it('cuts a long value down to where it differs', () => {
    const around = (word, length) => `${'<'.repeat(length)}${word}${'>'.repeat(length)}`
    expect(changes({ body: around('old', 500) }, { body: around('new', 500) })).toEqual([
      `Variable do_x changed from '...${around('old', 40)}...' to '...${around('new', 40)}...'`,
    ])
  })

  it('tells files of one name apart', () => {
    const files = (...entries) => ({ files: entries.map((entry) => entry.split(' ')) })
    expect(changes(files('a 1', 'a 2', 'b 3'), files('a 2', 'a 4', 'c 5'))).toEqual([
      'File a changed: its checksum went from 1 to 4',
      'File c was added',
      'File b was removed',
    ])
  })

  it('matches dependencies of release 1.46 across checkouts', () => {
    const under = (root) => ({ deps: [[`virtual:native:${root}/zlib/zlib_1.bb:do_y`, 'dep']] })
    expect(changes(under('/home/a/meta'), under('/srv/meta'))).toEqual([])
  })
})
