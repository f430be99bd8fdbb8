import { readFileSync } from 'node:fs'
import { writeFileAtomic } from 'tapbake'
import type { RevisionStore } from './types.ts'

const VERSION = 1

function read(file: string | undefined): Record<string, string> {
  try {
    const content = file && JSON.parse(readFileSync(file, 'utf8'))
    const entries = content?.version === VERSION ? Object.entries(content.revisions) : []
    return Object.fromEntries(entries.filter((entry): entry is [string, string] => typeof entry[1] === 'string'))
  } catch {
    // A missing or garbled file only means looking the revisions up again.
    return {}
  }
}

/** Always writes to `file`, but answers from what earlier runs left there only with `reuse`. */
export function revisionStore({ file, reuse }: { file?: string | undefined; reuse: boolean }): RevisionStore {
  const known = new Map(reuse ? Object.entries(read(file)) : [])
  return {
    get: (key) => known.get(key),
    settle(key, revision) {
      const earlier = known.get(key)
      if (earlier !== undefined) return earlier
      known.set(key, revision)
      const stored = read(file)
      if (file && stored[key] !== revision) {
        writeFileAtomic(
          file,
          `${JSON.stringify({ version: VERSION, revisions: { ...stored, [key]: revision } }, null, 2)}\n`,
        )
      }
      return revision
    },
  }
}
