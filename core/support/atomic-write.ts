import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { errorCode } from '../errors.ts'

const writer = `${process.pid}-${Math.random().toString(36).slice(2, 8)}`

/** Runs `create`, making the file's folder only if it proves to be missing. */
export function withParentFolder<T>(path: string, create: () => T): T {
  try {
    return create()
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error
    mkdirSync(dirname(path), { recursive: true })
    return create()
  }
}

/** Readers see the old content or the new, never a part. Makes the folder if needed. */
export function writeFileAtomic(path: string, content: string | Uint8Array, options: { mode?: number } = {}): void {
  const temporary = `${path}.${writer}.tmp`
  try {
    withParentFolder(path, () => writeFileSync(temporary, content, options))
    renameSync(temporary, path)
  } catch (error) {
    rmSync(temporary, { force: true })
    throw error
  }
}
