import { basename } from 'node:path'
import type { SignatureRules } from '../../releases/signatures.ts'
import { sha256 } from './digest.ts'

/** A file's path or name, and its MD5. `/./` in a path marks where the listed folder ends. */
export type FileChecksum = readonly [path: string, checksum: string]

export interface TaskHashInputs {
  readonly baseHash: string
  /** The dependencies' names and unihashes, in the order hashed. */
  readonly deps: readonly (readonly [name: string, hash: string])[]
  /** As `hashedFiles` gives them. */
  readonly files: readonly FileChecksum[]
  readonly taint?: string | null
}

export function taskHash({ baseHash, deps, files, taint }: TaskHashInputs): string {
  let text = baseHash
  for (const [, hash] of deps) text += hash
  for (const [name, checksum] of files) if (checksum) text += name.startsWith('./') ? name + checksum : checksum
  return sha256(text + (taint?.replace(/^nostamp:/, '') ?? ''))
}

/** Puts files in the order hashed, and shortens their paths to the names that signature files give them. */
export function hashedFiles(files: readonly FileChecksum[], rules: SignatureRules): FileChecksum[] {
  return files
    .map(([path, checksum]) => {
      const below = rules.hashesPathsInFolders ? path.split('/./')[1] : undefined
      const name = below === undefined ? basename(path) : `./${below}`
      const key = { checksum, name, path: below === undefined ? path : name }[rules.fileOrder]
      return { key, name, checksum }
    })
    .sort((a, b) => compare(a.key, b.key) || compare(a.checksum, b.checksum))
    .map(({ name, checksum }) => [name, checksum])
}

const compare = (a: string, b: string): number => (a < b ? -1 : Number(a > b))
