import { chmodSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Script } from 'node:vm'
import { expect, onTestFinished, test, vi } from 'vitest'
import { CodeCache } from '../../core/launch/code-cache.ts'

const SOURCE = '6 * 7'

/** A folder with the saved code of one program. */
function savedCache() {
  const parent = mkdtempSync(join(tmpdir(), 'code-cache-'))
  const atExit = vi.spyOn(process, 'on').mockReturnThis()
  vi.useFakeTimers()
  new CodeCache(parent, 'program', 'first').keepUp(new Script(SOURCE), 0)
  vi.runAllTimers()
  vi.useRealTimers()
  atExit.mockRestore()
  onTestFinished(() => rmSync(parent, { recursive: true }))
  const folder = join(parent, readdirSync(parent)[0])
  const read = (version = 'first') => new CodeCache(parent, 'program', version).read()
  return { folder, file: join(folder, readdirSync(folder)[0]), read }
}

test('V8 takes the code that an earlier run saved', () => {
  const script = new Script(SOURCE, { cachedData: savedCache().read() })
  expect([script.cachedDataRejected, script.runInThisContext()]).toEqual([false, 42])
})

test('the code of another build is not used', () => {
  expect(savedCache().read('second')).toBeUndefined()
})

test('damaged code is not used', () => {
  const { file, read } = savedCache()
  const bytes = readFileSync(file)
  bytes[bytes.length - 5] ^= 1
  writeFileSync(file, bytes)
  expect(read()).toBeUndefined()
})

test('code in a folder that others can write to is not used', () => {
  const { folder, read } = savedCache()
  chmodSync(folder, 0o777)
  expect(read()).toBeUndefined()
})
