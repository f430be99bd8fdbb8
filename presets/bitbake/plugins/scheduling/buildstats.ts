// How long tasks took in earlier builds, from the files of OpenEmbedded's buildstats class.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { namesIn } from '../../engine/hashing/caches.ts'

/** The names that a folder called PN-PV-PR may stand for. Both a name and a version can hold dashes. */
function recipeNames(folder: string): Set<string> {
  const beforeDigits = [...folder.matchAll(/-\d/g)].map(({ index }) => folder.slice(0, index))
  return new Set([folder.replace(/-[^-]+-[^-]+$/, ''), ...beforeDigits])
}

function elapsed(file: string): number | undefined {
  try {
    const seconds = /Elapsed time: ([\d.]+) seconds[\s\S]*^Status: PASSED/m.exec(readFileSync(file, 'latin1'))?.[1]
    return seconds ? Number(seconds) * 1000 : undefined
  } catch {
    // The task did not run in that build. Durations only steer the order.
    return undefined
  }
}

export class Buildstats {
  /** By recipe name, newest first. Read on first use, since most policies never ask. */
  #folders: Map<string, string[]> | undefined

  /** `base` is BUILDSTATS_BASE, whose folders are named after the time of each build. */
  constructor(private readonly base: string) {}

  /** Milliseconds, from the latest build in which the task succeeded, in any version of the recipe. */
  durationOf(recipe: string, task: string): number | undefined {
    this.#folders ??= this.#list()
    for (const folder of this.#folders.get(recipe) ?? []) {
      const duration = elapsed(join(folder, task))
      if (duration !== undefined) return duration
    }
    return undefined
  }

  #list(): Map<string, string[]> {
    const folders = new Map<string, string[]>()
    for (const build of namesIn(this.base).toSorted().toReversed())
      for (const folder of namesIn(join(this.base, build)))
        for (const name of recipeNames(folder))
          folders.set(name, [...(folders.get(name) ?? []), join(this.base, build, folder)])
    return folders
  }
}
