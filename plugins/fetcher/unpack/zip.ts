import { chmodSync, createWriteStream, lstatSync, rmSync, symlinkSync, utimesSync } from 'node:fs'
import { dirname, join } from 'node:path'
import type { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { promisify } from 'node:util'
import { crc32 } from 'node:zlib'
import yauzl, { type Entry, type ZipFile } from 'yauzl'
import { FetchError } from '../errors.ts'
import type { Job } from '../job.ts'
import { makeFolder } from '../scratch.ts'
import type { Placement } from '../types.ts'

const MADE_ON_UNIX = 3
const [KIND, LINK] = [0o170000, 0o120000]
const MAX_LINK_LENGTH = 4096

function nextEntry(zip: ZipFile): Promise<Entry | undefined> {
  return new Promise((resolve, reject) => {
    for (const event of ['entry', 'end', 'error']) zip.removeAllListeners(event)
    zip.once('entry', resolve).once('end', resolve).on('error', reject).readEntry()
  })
}

/** Many tools write UTF-8 names without saying so. */
function nameOf(entry: Entry): string {
  const raw = entry.fileName as unknown as Buffer
  const text = raw.toString()
  const name = (text.includes('\uFFFD') ? raw.toString('latin1') : text).replaceAll('\\', '/')
  if (name.split('/').includes('..')) throw new FetchError(`the entry ${name} would land outside the folder`)
  return name
}

async function* checked(entry: Entry, content: Readable, unixLineEnds: boolean): AsyncGenerator<Buffer> {
  let sum = 0
  let held = ''
  for await (const chunk of content) {
    sum = crc32(chunk, sum)
    if (!unixLineEnds) yield chunk
    else {
      const text = held + chunk.toString('latin1')
      held = text.endsWith('\r') ? '\r' : ''
      yield Buffer.from(text.slice(0, text.length - held.length).replaceAll('\r\n', '\n'), 'latin1')
    }
  }
  if (held) yield Buffer.from(held)
  if (sum !== entry.crc32) throw new FetchError(`the entry ${nameOf(entry)} is damaged`)
}

/** Links are made last, and never below one another, so that nothing is written through one. */
function makeLinks(job: Job, tree: string, links: ReadonlyMap<string, string>): void {
  for (const [path, target] of links) {
    for (let parent = dirname(path); parent !== tree; parent = dirname(parent)) {
      if (lstatSync(parent, { throwIfNoEntry: false })?.isSymbolicLink())
        throw new FetchError(`${path.slice(tree.length + 1)} lies below a link`)
    }
    makeFolder(job, dirname(path))
    symlinkSync(target, path)
  }
}

export async function unzip(
  job: Job,
  file: string,
  tree: string,
  { strip = 0, unixLineEnds = false }: Placement,
): Promise<void> {
  const open = promisify<string, yauzl.Options, ZipFile>(yauzl.open)
  const zip = await open(file, { lazyEntries: true, autoClose: false, decodeStrings: false })
  const read = promisify<Entry, Readable>(zip.openReadStream.bind(zip))
  const links = new Map<string, string>()
  try {
    for (let entry = await nextEntry(zip); entry; entry = await nextEntry(zip)) {
      const name = nameOf(entry)
      const parts = name
        .split('/')
        .filter((part) => part !== '' && part !== '.')
        .slice(strip)
      if (parts.length === 0) continue
      const path = join(tree, ...parts)
      const mode = entry.versionMadeBy >> 8 === MADE_ON_UNIX ? entry.externalFileAttributes >>> 16 : 0
      if (name.endsWith('/')) makeFolder(job, path)
      else if ((mode & KIND) === LINK && entry.uncompressedSize <= MAX_LINK_LENGTH)
        links.set(path, (await buffer(await read(entry))).toString())
      else {
        makeFolder(job, dirname(path))
        rmSync(path, { force: true })
        const isText = (entry.internalFileAttributes & 1) === 1
        await pipeline(checked(entry, await read(entry), unixLineEnds && isText), createWriteStream(path), {
          signal: job.options.signal,
        })
        if (mode & 0o777 || job.options.umask !== undefined)
          chmodSync(path, mode & 0o777 || 0o666 & ~(job.options.umask ?? 0))
        utimesSync(path, new Date(), entry.getLastModDate())
      }
    }
  } finally {
    zip.close()
  }
  makeLinks(job, tree, links)
}
