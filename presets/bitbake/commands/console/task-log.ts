import { closeSync, fstatSync, openSync, readSync } from 'node:fs'
import { StringDecoder } from 'node:string_decoder'

const CHUNK_BYTES = 1 << 16
const NEWLINE = 10

function offsetOfLastLines(file: number, lines: number): number {
  const chunk = Buffer.alloc(CHUNK_BYTES)
  let wanted = lines
  // The newline that ends the last line does not start another.
  for (let end = fstatSync(file).size - 1; end > 0; end -= CHUNK_BYTES) {
    const start = Math.max(0, end - CHUNK_BYTES)
    for (let index = readSync(file, chunk, 0, end - start, start) - 1; index >= 0; index--) {
      if (chunk[index] === NEWLINE && --wanted === 0) return start + index + 1
    }
  }
  return 0
}

/** A log, or its last lines, with `| ` before each line. It comes in pieces, since a log can be huge. */
export function* quotedLog(path: string, lastLines?: number): Generator<string> {
  const file = openSync(path, 'r')
  try {
    const chunk = Buffer.alloc(CHUNK_BYTES)
    const decoder = new StringDecoder()
    let position = lastLines && Number.isFinite(lastLines) ? offsetOfLastLines(file, lastLines) : 0
    let rest = ''
    for (let size = 1; size > 0; position += size) {
      size = readSync(file, chunk, 0, CHUNK_BYTES, position)
      const lines = (rest + decoder.write(chunk.subarray(0, size))).split('\n')
      rest = lines.pop() ?? ''
      if (rest && (size === 0 || rest.length > CHUNK_BYTES)) {
        lines.push(rest)
        rest = ''
      }
      if (lines.length > 0) yield lines.map((line) => `| ${line}\n`).join('')
    }
  } finally {
    closeSync(file)
  }
}
