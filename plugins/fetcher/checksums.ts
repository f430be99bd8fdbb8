import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { FetchError } from './errors.ts'
import type { Algorithm, Checksums } from './types.ts'

export const HEX_LENGTHS: Readonly<Record<Algorithm, number>> = {
  sha256: 64,
  sha512: 128,
  sha384: 96,
  sha1: 40,
  md5: 32,
}

export function algorithmsIn(checksums: Checksums): Algorithm[] {
  return (Object.keys(HEX_LENGTHS) as Algorithm[]).filter((name) => checksums[name])
}

/** Takes the expected kinds of checksum, and always SHA-256, which messages quote. */
export class Digester {
  readonly #hashes

  constructor(expected: Checksums) {
    this.#hashes = algorithmsIn({ ...expected, sha256: 'always' }).map((name) => ({ name, hash: createHash(name) }))
  }

  add(chunk: Uint8Array): void {
    for (const { hash } of this.#hashes) hash.update(chunk)
  }

  async addFile(path: string, signal?: AbortSignal): Promise<this> {
    for await (const chunk of createReadStream(path, { highWaterMark: 1 << 20, signal })) this.add(chunk)
    return this
  }

  finish(): Checksums {
    return Object.fromEntries(this.#hashes.map(({ name, hash }) => [name, hash.digest('hex')]))
  }
}

export function mismatch(expected: Checksums, actual: Checksums): FetchError | undefined {
  const wrong = algorithmsIn(expected).filter((name) => expected[name]?.toLowerCase() !== actual[name])
  if (wrong.length === 0) return undefined
  const text = wrong.map((name) => `its ${name} checksum is ${actual[name]}, not ${expected[name]}`).join('; ')
  return new FetchError(text, { kind: 'checksum', sha256: actual.sha256 })
}
