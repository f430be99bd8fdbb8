import { existsSync } from 'node:fs'
import { dirname } from 'node:path'
import { MetadataError } from '../../errors.ts'
import type { Datastore } from '../language/datastore/types.ts'

/** A recipe's `file-checksums` flags, and what must stay true of the disk for them to come out the same. */
export interface FileLists {
  /** By task: the files, folders and globs to hash. */
  readonly paths: Readonly<Record<string, readonly string[]>>
  readonly present: readonly string[]
  /** Where a file was looked for in vain, or the highest folder above it that is missing too. */
  readonly absent: readonly string[]
}

/** A flag holds `PATH:True` and `PATH:False` entries. A path may have spaces. */
export function readFileLists(data: Datastore, tasks: readonly string[]): FileLists {
  const paths: Record<string, string[]> = {}
  const present = new Set<string>()
  const absent = new Set<string>()
  const gaps = new Map<string, string | undefined>()
  const gapAt = (path: string): string | undefined => {
    if (!gaps.has(path)) {
      const above = dirname(path) === path ? undefined : gapAt(dirname(path))
      gaps.set(path, above ?? (existsSync(path) ? undefined : path))
    }
    return gaps.get(path)
  }

  for (const task of tasks) {
    const list = data.flagText(task, 'file-checksums')?.trim()
    for (const entry of list ? list.split(/(?<=:True|:False)\s+/) : []) {
      const [path, exists] = entry.split(':')
      if (exists === undefined) {
        throw new MetadataError(`${data.text('FILE')}: '${entry}' in ${task}[file-checksums] lacks :True or :False`)
      }
      if (exists !== 'False') paths[task] = [...(paths[task] ?? []), path]
      if (path.includes('*')) continue
      const gap = gapAt(path)
      if (gap === undefined) present.add(path)
      else absent.add(gap)
    }
  }
  return { paths, present: [...present], absent: [...absent] }
}

export function stillHold({ present, absent }: FileLists): boolean {
  return present.every((path) => existsSync(path)) && !absent.some((path) => existsSync(path))
}
