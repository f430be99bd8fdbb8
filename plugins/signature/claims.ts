// Which tasks declare a path as their output. Who really wrote it is for their stamps to say.
import type { TaskDefinition } from 'tapbake'
import { isWithin, parentOf } from './paths.ts'
import { type PatternReader, type Selection, wholeOf } from './patterns.ts'

const NOBODY: readonly string[] = []

export class Claims {
  readonly definitions: ReadonlyMap<string, TaskDefinition>
  readonly #reader: PatternReader
  /** The names of tasks, by the base of each of their outputs. A lone name saves a list for nearly every task. */
  readonly #byBase = new Map<string, string | string[]>()
  readonly #declared = new Map<string, Selection>()
  readonly #added = new Map<string, Selection>()
  #foldersAbove: Set<string> | undefined

  constructor(reader: PatternReader, definitions: ReadonlyMap<string, TaskDefinition>) {
    this.definitions = definitions
    this.#reader = reader
    for (const [name, { outputs = NOBODY }] of definitions) {
      for (const output of outputs) {
        const { negated, base } = reader.pattern(output)
        if (!negated) this.#index(name, base)
      }
    }
  }

  /** The `outputs` in a task's definition. */
  declaredBy(name: string): Selection {
    let selection = this.#declared.get(name)
    if (!selection) {
      selection = this.#reader.selection(this.definitions.get(name)?.outputs ?? NOBODY)
      this.#declared.set(name, selection)
    }
    return selection
  }

  /** Notes more places that a task writes to: those that a plugin added, and those that links lead to. */
  add(name: string, places: Selection): void {
    this.#added.set(name, places)
    for (const { negated, base } of places.patterns) if (!negated) this.#index(name, base)
  }

  /** The tasks with an output whose base is at or above `path`, nearest first. Their patterns may not match it. */
  near(path: string, except?: string): readonly string[] {
    let names = NOBODY
    for (let base = path; base; base = parentOf(base)) {
      const here = this.#byBase.get(base)
      if (here !== undefined && here !== except) names = names.concat(here)
    }
    return names.length > 1 ? [...new Set(names)].filter((name) => name !== except) : names
  }

  /** The other tasks whose outputs name `path`. */
  rivalsFor(path: string, task: string): readonly string[] {
    const near = this.near(path, task)
    if (near.length === 0) return near
    return near.filter((name) => this.declaredBy(name).includes(path) || this.#added.get(name)?.includes(path))
  }

  /**
   * Whether `rival` names `path` more exactly than `own` does: by a longer plain path, or by a glob that picks among
   * the files of a folder that `own` takes whole.
   */
  isNarrower(rival: Selection, own: Selection, path: string): boolean {
    const [theirs, ours] = [rival.patternFor(path), own.patternFor(path)]
    if (!theirs || !ours) return false
    const [theirWhole, ourWhole] = [wholeOf(theirs), wholeOf(ours)]
    if (ourWhole === undefined)
      return theirWhole !== undefined && theirWhole !== ours.base && isWithin(theirWhole, ours.base)
    return ourWhole !== path && theirWhole !== ourWhole && isWithin(theirs.base, ourWhole)
  }

  /** Such a folder is made for the sake of what goes into it, by whichever task comes first. */
  leadsToOutput(folder: string): boolean {
    if (!this.#foldersAbove) {
      const above = new Set<string>()
      for (const { outputs = NOBODY } of this.definitions.values()) {
        for (const { negated, isGlob, base } of outputs.map(this.#reader.pattern)) {
          let parent = negated ? '' : isGlob ? base : parentOf(base)
          for (; parent && !above.has(parent); parent = parentOf(parent)) above.add(parent)
        }
      }
      this.#foldersAbove = above
    }
    return this.#foldersAbove.has(folder)
  }

  #index(name: string, base: string): void {
    const names = this.#byBase.get(base)
    if (names === undefined) this.#byBase.set(base, name)
    else if (typeof names !== 'string') names.push(name)
    else if (names !== name) this.#byBase.set(base, [names, name])
  }
}
