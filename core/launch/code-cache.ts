import { lstatSync, mkdirSync, readFileSync } from 'node:fs'
import type { Script } from 'node:vm'
import { crc32 } from 'node:zlib'
import { writeFileAtomic } from '../support/atomic-write.ts'

const FORMAT = 'tapbake code cache 1'
const FIRST_SAVE_MS = 300
/** A run of this length has used much of the program, and does not notice the time that saving takes. */
const LONG_RUN_MS = 2000
const WORTHWHILE_GROWTH = 1.05

/** Undefined unless no other user can plant code there. */
function privateFolder(parent: string): string | undefined {
  const user = process.getuid?.()
  const folder = `${parent}/tapbake-code-${user}`
  try {
    const status = lstatSync(folder, { throwIfNoEntry: false })
    if (!status) mkdirSync(folder, 0o700)
    return !status || (status.isDirectory() && status.uid === user && (status.mode & 0o077) === 0) ? folder : undefined
  } catch {
    return undefined
  }
}

/** The bytecode that V8 compiled in earlier runs. Node has such a cache of its own only from version 22. */
export class CodeCache {
  private readonly path: string | undefined

  /** `key` names the file. `version` stands for the source: V8 compares no more than its length. */
  constructor(
    parent: string,
    key: string,
    private readonly version: string,
  ) {
    const folder = privateFolder(parent)
    this.path = folder && `${folder}/${crc32(`${key} ${process.version} ${process.execArgv}`)}`
  }

  /** V8 trusts these bytes, so damaged ones must never reach it. */
  read(): Buffer | undefined {
    if (!this.path) return undefined
    try {
      const bytes = readFileSync(this.path)
      const code = bytes.subarray(bytes.indexOf('\n') + 1)
      return bytes.toString('latin1', 0, bytes.length - code.length) === this.header(code) ? code : undefined
    } catch {
      return undefined
    }
  }

  /** Saves what the run goes on to compile, if that is more than `knownBytes`. A thread has only the timers for it. */
  keepUp(script: Script, knownBytes: number): void {
    const { path } = this
    if (!path) return
    let savedBytes = knownBytes
    const save = (): void => {
      try {
        const code = script.createCachedData()
        if (code.length < savedBytes * WORTHWHILE_GROWTH) return
        savedBytes = code.length
        writeFileAtomic(path, Buffer.concat([Buffer.from(this.header(code)), code]))
      } catch {
        // The next start is merely as slow as this one.
      }
    }
    const saveNowAndAtExit = (): void => {
      save()
      process.off('exit', save).on('exit', save)
    }
    setTimeout(saveNowAndAtExit, LONG_RUN_MS).unref()
    if (knownBytes > 0) return
    setTimeout(save, FIRST_SAVE_MS).unref()
    process.on('exit', save)
  }

  private header(code: Buffer): string {
    return `${FORMAT} ${this.version} ${crc32(code)}\n`
  }
}
