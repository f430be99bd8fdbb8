// Reads a task's log as it grows. The task writes the file itself, so that no slow reader can hold it up.
import { closeSync, fstatSync, openSync, readSync } from 'node:fs'

const POLL_MS = 200
const CHUNK_BYTES = 1 << 16
/** A task that writes faster than we read must not starve everything else. The rest is read when it ends. */
const MOST_CHUNKS_AT_ONCE = 256

const chunk = Buffer.allocUnsafe(CHUNK_BYTES)

/** Returns the function that reads the rest and stops. `write` must not keep its argument. */
export function followLog(path: string, write: (bytes: Uint8Array) => void): () => void {
  let file: number | undefined
  const catchUp = (mostChunks: number): void => {
    try {
      file ??= openSync(path, 'r')
    } catch {
      // A log that stayed empty is removed.
      return
    }
    for (let count = 0, size = CHUNK_BYTES; count < mostChunks && size === CHUNK_BYTES; count++) {
      size = readSync(file, chunk)
      if (size > 0) write(chunk.subarray(0, size))
    }
  }
  // At once, since a task such as do_clean removes the folder of its own log.
  catchUp(0)
  const timer = setInterval(catchUp, POLL_MS, MOST_CHUNKS_AT_ONCE).unref()
  return () => {
    clearInterval(timer)
    if (file === undefined) return
    // What the task has left in the background may never stop writing.
    catchUp(Math.ceil(fstatSync(file).size / CHUNK_BYTES))
    closeSync(file)
  }
}
