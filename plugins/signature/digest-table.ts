// The stored digests of files. They are packed into one buffer, because objects for 100,000 files take four times the
// memory, and longer to load.
import { readFileSync, type Stats } from 'node:fs'
import { crc32 } from 'node:zlib'
import { readCheckedJson, writeFileAtomic } from 'tapbake'

export type Status = Pick<Stats, 'ino' | 'size' | 'mtimeMs' | 'ctimeMs'>

interface Index {
  readonly sizeWhenPruned: number
  readonly paths: readonly string[]
}

interface Format1 {
  readonly sizeWhenPruned: number
  readonly entries: readonly [path: string, ino: number, size: number, mtime: number, ctime: number, digest: string][]
}

/** A line with this and a checksum of the rest, a line with the `Index` as JSON, and a record for each of its paths. */
const FORMAT = 'tapbake file digests 2'
const FORMAT_1 = 'tapbake file digests 1'
/** A record is the four numbers of a `Status`, and a SHA-256. */
const RECORD_BYTES = 64
const [INO, SIZE, MTIME, CTIME, DIGEST] = [0, 8, 16, 24, 32]

const viewOf = ({ buffer, byteOffset, length }: Buffer): DataView => new DataView(buffer, byteOffset, length)

export class DigestTable {
  readonly #file: string
  /** Where the record of each path starts. Records are in the order of this map. */
  readonly #offsets = new Map<string, number>()
  #records: Buffer = Buffer.alloc(0)
  /** Of `#records`, whose own methods put a number together byte by byte. */
  #numbers = viewOf(this.#records)
  #sizeWhenPruned = 0

  /** A file that is absent or damaged counts as empty. */
  constructor(file: string) {
    this.#file = file
    const bytes = contentOf(file)
    if (bytes.toString('latin1', 0, FORMAT_1.length) === FORMAT_1) this.#loadFormat1()
    else this.#load(bytes)
  }

  get(path: string, { ino, size, mtimeMs, ctimeMs }: Status): string | undefined {
    const at = this.#offsets.get(path)
    if (at === undefined) return undefined
    const numbers = this.#numbers
    const isSame =
      numbers.getFloat64(at + INO, true) === ino &&
      numbers.getFloat64(at + SIZE, true) === size &&
      numbers.getFloat64(at + MTIME, true) === mtimeMs &&
      numbers.getFloat64(at + CTIME, true) === ctimeMs
    return isSame ? this.#records.toString('hex', at + DIGEST, at + RECORD_BYTES) : undefined
  }

  set(path: string, { ino, size, mtimeMs, ctimeMs }: Status, digest: string): void {
    const at = this.#offsets.get(path) ?? this.#offsets.size * RECORD_BYTES
    this.#offsets.set(path, at)
    if (at === this.#records.length) this.#use(Buffer.concat([this.#records], 2 * at + RECORD_BYTES))
    const records = this.#records
    records.writeDoubleLE(ino, at + INO)
    records.writeDoubleLE(size, at + SIZE)
    records.writeDoubleLE(mtimeMs, at + MTIME)
    records.writeDoubleLE(ctimeMs, at + CTIME)
    records.write(digest, at + DIGEST, 'hex')
  }

  /** Drops the files that have gone, whenever the table has doubled since it last did. */
  save(exists: (path: string) => boolean): void {
    if (this.#offsets.size > 2 * this.#sizeWhenPruned) this.#prune(exists)
    const index: Index = { sizeWhenPruned: this.#sizeWhenPruned, paths: [...this.#offsets.keys()] }
    const records = this.#records.subarray(0, this.#offsets.size * RECORD_BYTES)
    const body = Buffer.concat([Buffer.from(`${JSON.stringify(index)}\n`), records])
    writeFileAtomic(this.#file, Buffer.concat([Buffer.from(`${FORMAT} ${crc32(body)}\n`), body]))
  }

  #use(records: Buffer): void {
    this.#records = records
    this.#numbers = viewOf(records)
  }

  #prune(exists: (path: string) => boolean): void {
    let end = 0
    for (const [path, at] of this.#offsets) {
      if (exists(path)) {
        this.#records.copyWithin(end, at, at + RECORD_BYTES)
        this.#offsets.set(path, end)
        end += RECORD_BYTES
      } else this.#offsets.delete(path)
    }
    this.#sizeWhenPruned = this.#offsets.size
  }

  #load(bytes: Buffer): void {
    const headerEnd = bytes.indexOf('\n')
    const body = bytes.subarray(headerEnd + 1)
    if (bytes.toString('latin1', 0, headerEnd) !== `${FORMAT} ${crc32(body)}`) return
    const indexEnd = body.indexOf('\n')
    const { sizeWhenPruned, paths }: Index = JSON.parse(body.toString('utf8', 0, indexEnd))
    for (const path of paths) this.#offsets.set(path, this.#offsets.size * RECORD_BYTES)
    this.#use(body.subarray(indexEnd + 1))
    this.#sizeWhenPruned = sizeWhenPruned
  }

  #loadFormat1(): void {
    const { sizeWhenPruned = 0, entries = [] } = readCheckedJson<Format1>(this.#file, FORMAT_1) ?? {}
    for (const [path, ino, size, mtimeMs, ctimeMs, digest] of entries)
      this.set(path, { ino, size, mtimeMs, ctimeMs }, digest)
    this.#sizeWhenPruned = sizeWhenPruned
  }
}

function contentOf(file: string): Buffer {
  try {
    return readFileSync(file)
  } catch {
    return Buffer.alloc(0)
  }
}
