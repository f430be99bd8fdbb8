import { closeSync, existsSync, openSync, rmSync, writeSync } from 'node:fs'
import { withParentFolder } from '../support/atomic-write.ts'

const MAX_FILE_NAME = 200

/** A task's log file, made when the task first prints. */
export class TaskLog {
  /** Undefined while there is no file. */
  path: string | undefined
  private readonly ownPath: string
  private fd: number | undefined
  private writable = true

  constructor(
    folder: string,
    taskName: string,
    private readonly onError: (error: unknown) => void,
  ) {
    this.ownPath = `${folder}/${fileNameFor(taskName)}.log`
    if (existsSync(this.ownPath)) rmSync(this.ownPath, { force: true })
  }

  append(chunk: Uint8Array): void {
    if (!this.writable) return
    try {
      this.fd ??= withParentFolder(this.ownPath, () => openSync(this.ownPath, this.path ? 'a' : 'w'))
      this.path = this.ownPath
      for (let written = 0; written < chunk.length; ) written += writeSync(this.fd, chunk, written)
    } catch (error) {
      this.close()
      this.writable = false
      this.onError(error)
    }
  }

  replaceWith(path: string): void {
    this.close()
    this.writable = false
    this.path = path
  }

  /** A later `append` opens it again. */
  close(): void {
    if (this.fd !== undefined) closeSync(this.fd)
    this.fd = undefined
  }
}

/** Readable for ordinary names, and different for different names. */
function fileNameFor(taskName: string): string {
  const name = taskName.replace(/[^\p{L}\p{N}_.:+@=,-]/gu, (character) =>
    Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&'),
  )
  if (Buffer.byteLength(name) <= MAX_FILE_NAME) return name
  const { createHash } = process.getBuiltinModule('node:crypto')
  return `${[...name].slice(0, 50).join('')}~${createHash('sha256').update(taskName).digest('hex').slice(0, 16)}`
}
