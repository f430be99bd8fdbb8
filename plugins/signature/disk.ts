// What one run knows of the project's files.
import { join } from 'node:path'
import type { Runner, TaskDefinition } from 'tapbake'
import { Claims } from './claims.ts'
import { FileDigests } from './file-digests.ts'
import { FileFinder } from './file-finder.ts'
import { PatternReader } from './patterns.ts'
import { type Conceal, concealerFor } from './secrets.ts'
import { Stamps } from './stamps.ts'

export interface Disk {
  readonly reader: PatternReader
  readonly finder: FileFinder
  readonly digests: FileDigests
  readonly stamps: Stamps
  readonly claims: Claims
  /** Gives values the form in which stamps hold them. */
  readonly conceal: Conceal
}

export function openDisk({ rootDir, stateDir, env }: Runner, definitions: ReadonlyMap<string, TaskDefinition>): Disk {
  const reader = new PatternReader(rootDir)
  const conceal = concealerFor(env)
  return {
    conceal,
    reader,
    finder: new FileFinder(rootDir, stateDir),
    digests: new FileDigests(rootDir, join(stateDir, 'signature', 'digests')),
    stamps: new Stamps(join(stateDir, 'signature', 'stamps'), conceal),
    claims: new Claims(reader, definitions),
  }
}
