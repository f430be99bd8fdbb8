import { readFileSync, type Stats, statSync } from 'node:fs'
import { messageOf } from 'tapbake'
import { MetadataError } from '../../../errors.ts'
import type { LanguageRules } from '../../../releases/language.ts'
import { parseFile } from '../syntax/parse.ts'
import type { ParsedFile } from '../syntax/statements.ts'

export const ABSENT = '-'
/** Equals no stamp taken later. */
export const UNSETTLED = '?'

const MAX_BYTES = 64 * 1024 ** 2
const TICK_MS = 20
const COARSE_TICK_MS = 2000

function statusOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false })
  } catch {
    return undefined
  }
}

function describe({ ctimeMs, mtimeMs, size, ino }: Stats): string {
  return `${ctimeMs}/${mtimeMs}/${size}/${ino}`
}

/** Text that changes whenever the file does. */
export function presentStamp(path: string): string {
  const status = statusOf(path)
  return status ? describe(status) : ABSENT
}

/** The stamp of a file read at `readAt`. One changed in that clock tick could change again unseen, so it gets none. */
export function stampToKeep(path: string, readAt = Date.now()): string {
  const status = statusOf(path)
  if (!status) return ABSENT
  const tick = status.ctimeMs % 1000 === 0 ? COARSE_TICK_MS : TICK_MS
  return status.ctimeMs > readAt - tick ? UNSETTLED : describe(status)
}

/** Metadata files, each looked at once until something may have changed it, and parsed once per change. */
export class Files {
  /** Every path that was ever read or looked for. */
  readonly seen = new Set<string>()
  private readonly stamps = new Map<string, string>()
  /** The stamp that each file has had all through the present parse. */
  private readonly lastingStamps = new Map<string, string>()
  private readonly parsed = new Map<string, ParsedFile & { readonly stamp: string }>()

  constructor(
    private readonly rules: LanguageRules,
    private readonly takesShortcuts = true,
  ) {}

  /** Begins a parse. */
  refresh(): void {
    this.lookAgain()
    this.lastingStamps.clear()
  }

  lookAgain(): void {
    this.stamps.clear()
  }

  stamp(path: string): string {
    let stamp = this.stamps.get(path)
    if (stamp === undefined) {
      stamp = stampToKeep(path)
      if (stamp !== UNSETTLED && this.takesShortcuts) this.stamps.set(path, stamp)
      this.lastingStamps.set(path, (this.lastingStamps.get(path) ?? stamp) === stamp ? stamp : UNSETTLED)
      this.seen.add(path)
    }
    return stamp
  }

  /** For a cache: unsettled if the file has changed during this parse. */
  lastingStamp(path: string): string {
    return this.lastingStamps.get(path) ?? this.stamp(path)
  }

  exists(path: string): boolean {
    return this.stamp(path) !== ABSENT
  }

  /** A file's warnings come with its first reading only. */
  read(path: string): ParsedFile {
    const stamp = this.stamp(path)
    const known = this.parsed.get(path)
    const isSame = known?.stamp === stamp
    if (known && isSame && stamp !== UNSETTLED && this.takesShortcuts) return known
    let bytes: Buffer
    try {
      if (statSync(path).size > MAX_BYTES) throw new Error('it is larger than the limit of 64 MiB')
      bytes = readFileSync(path)
    } catch (error) {
      throw new MetadataError(`Cannot read ${path}: ${messageOf(error)}`)
    }
    const { statements, warnings } = parseFile(bytes, path, this.rules)
    if (!path.endsWith('.bb')) this.parsed.set(path, { statements, warnings: [], stamp })
    return { statements, warnings: isSame || known?.stamp === UNSETTLED ? [] : warnings }
  }
}
