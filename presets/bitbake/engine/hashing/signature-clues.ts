// What the signature files that BitBake left in a build directory show about its release.
import { closeSync, openSync, readSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { readCheckedJson } from 'tapbake'
import { MetadataError } from '../../errors.ts'
import type { Clue } from '../../releases/clues.ts'
import type { SignatureRules } from '../../releases/signatures.ts'
import { namesIn, writeCache } from './caches.ts'
import { readSignatureFile, type SignatureData } from './signature-file.ts'

const FORMAT = 'tapbake-signature-clues-1'
const MOST_FOLDERS = 24
const MOST_FILES = 8
/** So many files are unlikely to be in the order of their checksums by chance. */
const TELLING_FILE_COUNT = 6

/** Kept because the files go: builds write over them, and users remove `tmp` but keep their sstate cache. */
export const REMEMBERED_CLUES = 'cache/tapbake/signature-clues'

export interface SignatureFile {
  readonly path: string
  readonly writtenAt: number
}

interface Observed extends Partial<Pick<SignatureRules, 'dependencyKey' | 'hashesLibrarySource'>> {
  readonly hashesFuncFlag?: boolean
  readonly ordersByChecksum?: boolean
}

interface Observation {
  readonly writtenAt: number
  readonly observed: Observed
}

export interface SignatureSearch {
  readonly topdir: string
  /** When the layers last changed their version. Older files may be from the release before. */
  readonly notBefore: number
  /** BB_SIGNATURE_EXCLUDE_FLAGS, as far as it is known before the configuration is read. */
  excludedFlags(): string
}

export function signatureClues({ topdir, notBefore, excludedFlags }: SignatureSearch): Clue[] {
  const { writtenAt, observed } = latestObservation(topdir)
  if (writtenAt < notBefore) return []
  const { dependencyKey, hashesLibrarySource, hashesFuncFlag, ordersByChecksum } = observed
  const clue = <Value>(seen: Value | undefined, rule: (rules: SignatureRules) => Value): Clue[] => {
    const source = 'the signature files that BitBake left'
    return seen === undefined ? [] : [{ source, fits: ({ release }) => rule(release.signatures) === seen }]
  }
  // `[func]` tells the two ways of matching apart only if the list holds it as part of a word, as in `prefuncs`.
  const list = hashesFuncFlag === undefined ? '' : excludedFlags()
  const isFuncTelling = list.includes('func') && !list.split(/\s+/).includes('func')
  return [
    ...clue(dependencyKey, (rules) => rules.dependencyKey),
    ...clue(isFuncTelling ? hashesFuncFlag : undefined, (rules) => !rules.excludedFlagsMatchAsText),
    ...clue(hashesLibrarySource, (rules) => rules.hashesLibrarySource),
    ...clue(ordersByChecksum, (rules) => rules.fileOrder === 'checksum'),
  ]
}

function latestObservation(topdir: string): Observation {
  const memory = join(topdir, REMEMBERED_CLUES)
  const remembered = readCheckedJson<Observation>(memory, FORMAT) ?? { writtenAt: 0, observed: {} }
  const files = filesOfBitbake(topdir).filter(({ writtenAt }) => writtenAt > remembered.writtenAt)
  if (files.length === 0) return remembered
  const observed: Observed = Object.assign({}, ...files.map(({ path }) => observe(path)).reverse())
  const observation = { writtenAt: files[0].writtenAt, observed }
  writeCache(memory, FORMAT, observation)
  return observation
}

/** A sample from the usual places for stamps, newest first. */
export function filesOfBitbake(topdir: string): SignatureFile[] {
  const folders = namesIn(topdir).flatMap((name) => (name.startsWith('tmp') ? [join(topdir, name, 'stamps')] : []))
  const files: SignatureFile[] = []
  for (let looked = 0; looked < MOST_FOLDERS && folders.length > 0; looked++) {
    const folder = folders.pop() as string
    const names = namesIn(folder)
    const signatures = names.filter((name) => name.includes('.sigdata.'))
    if (signatures.length === 0) folders.push(...names.slice(0, MOST_FOLDERS).map((name) => join(folder, name)))
    const telling = signatures.filter((name) => /\.do_(fetch|unpack|compile)\./.test(name))
    for (const name of (telling.length > 0 ? telling : signatures).slice(0, MOST_FILES)) {
      const path = join(folder, name)
      const writtenAt = timeIfBitbakes(path)
      if (writtenAt) files.push({ path, writtenAt })
    }
  }
  return files.sort((a, b) => b.writtenAt - a.writtenAt).slice(0, MOST_FILES)
}

/** BitBake compresses a stream, so its zstd frames do not state their size. Ours do. */
function timeIfBitbakes(path: string): number | undefined {
  const head = Buffer.alloc(5)
  try {
    const file = openSync(path, 'r')
    try {
      readSync(file, head)
    } finally {
      closeSync(file)
    }
    const isPickle = head[0] === 0x80
    return isPickle || head[4] & 0xe0 ? undefined : statSync(path).mtimeMs
  } catch {
    return undefined
  }
}

function observe(path: string): Observed {
  let data: SignatureData
  try {
    data = readSignatureFile(path)
  } catch (error) {
    if (error instanceof MetadataError) return {}
    throw error
  }
  const { deps, used, files, task, body } = data
  const libraryFunctions = used.filter(({ name }) => /^oe\.\w+\.\w+$/.test(name))
  const isSorted = files.every(([, checksum], index) => index === 0 || files[index - 1][1] <= checksum)
  return {
    ...(deps.length > 0 && { dependencyKey: deps[0][0].includes('.bb:') ? 'file' : 'pn' }),
    ...(body && { hashesFuncFlag: used.some(({ name }) => name === `${task}[func]`) }),
    ...(libraryFunctions.length > 0 && {
      hashesLibrarySource: libraryFunctions.some(({ value }) => /^[0-9a-f]{64}/.test(value ?? '')),
    }),
    ...((!isSorted || files.length >= TELLING_FILE_COUNT) && { ordersByChecksum: isSorted }),
  }
}
