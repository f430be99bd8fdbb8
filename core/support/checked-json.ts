import { readFileSync } from 'node:fs'
import { crc32 } from 'node:zlib'
import { writeFileAtomic } from './atomic-write.ts'

/** Stores data atomically, after a line that holds `format` (a name and a version) and a checksum. */
export function writeCheckedJson(path: string, format: string, data: unknown): void {
  const body = Buffer.from(JSON.stringify(data))
  writeFileAtomic(path, Buffer.concat([Buffer.from(`${format} ${crc32(body)}\n`), body]))
}

/** What `writeCheckedJson` stored. Undefined if the file is missing, damaged or of another format. */
export function readCheckedJson<Data>(path: string, format: string): Data | undefined {
  try {
    const bytes = readFileSync(path)
    const headerEnd = bytes.indexOf('\n')
    const body = bytes.subarray(headerEnd + 1)
    return bytes.toString('utf8', 0, headerEnd) === `${format} ${crc32(body)}` ? JSON.parse(body.toString()) : undefined
  } catch {
    return undefined
  }
}
