import { createRequire } from 'node:module'

const DISK_BLOCK = 4096
const MAGIC = 0xfd2fb528

let compressor: Promise<typeof import('@bokuweb/zstd-wasm')> | undefined

export async function compress(bytes: Buffer): Promise<Uint8Array> {
  const header = Buffer.alloc(12)
  if (bytes.length + header.length <= DISK_BLOCK) {
    // Compressing would save no space, so spare the compressor's start-up: one frame with one stored block.
    header.writeUInt32LE(MAGIC)
    header[4] = 0xa0
    header.writeUInt32LE(bytes.length, 5)
    header.writeUIntLE((bytes.length << 3) | 1, 9, 3)
    return Buffer.concat([header, bytes])
  }
  compressor ??= import('@bokuweb/zstd-wasm').then(async (library) => {
    await library.init()
    return library
  })
  return (await compressor).compress(bytes, 1)
}

export function decompress(bytes: Buffer): Buffer {
  const library: typeof import('fzstd') = createRequire(import.meta.url)('fzstd')
  return Buffer.from(library.decompress(bytes))
}
