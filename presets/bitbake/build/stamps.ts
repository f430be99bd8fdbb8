import { existsSync, mkdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { dirname, normalize } from 'node:path'
import { errorCode } from 'tapbake'
import { splitWords } from '../datastore/values.ts'
import { MetadataError } from '../errors.ts'
import { taskLabel } from '../providers/task-graph.ts'
import type { GraphTask } from '../providers/types.ts'
import type { RecipeInfo } from '../recipes/recipe-info.ts'
import { isStamp } from '../signatures/types.ts'
import { type Build, hasFlag } from './build.ts'
import { FolderListings } from './folder-listings.ts'

export type StampKind = 'stamp' | 'setsceneStamp'

function timeOf(path: string): number | undefined {
  return path ? statSync(path, { throwIfNoEntry: false })?.mtimeMs : undefined
}

/** Whose stamps count besides those of a task's own recipe. */
function comparedRecipes({ settings, selection }: Build): (recipe: RecipeInfo) => boolean {
  const policy = settings.text('BB_STAMP_POLICY') || 'perfile'
  if (policy === 'perfile' || policy === 'full') return () => policy === 'full'
  if (policy !== 'whitelist') throw new MetadataError(`BB_STAMP_POLICY is '${policy}', not perfile, full or whitelist`)
  const names = splitWords(settings.text('BB_STAMP_WHITELIST'))
  const resolvers = [...selection.resolution.resolvers.values()]
  const listed = new Set(resolvers.flatMap((resolver) => names.map((name) => resolver.provider('build', name))))
  return (recipe) => listed.has(recipe) || names.includes(recipe.pn)
}

/** The files that record which tasks are done. */
export class Stamps {
  readonly #build: Build
  readonly #isCompared: (recipe: RecipeInfo) => boolean
  readonly #listings = new FolderListings()

  constructor(build: Build) {
    this.#build = build
    this.#isCompared = comparedRecipes(build)
  }

  path(task: GraphTask, kind: StampKind = 'stamp'): string {
    return this.#build.signer.of(task.id)[kind]
  }

  wasRestored(task: GraphTask): boolean {
    return timeOf(this.path(task, 'setsceneStamp')) !== undefined
  }

  /** Why the task has to run, by its own stamp and those of its direct dependencies. */
  whyOutdated(task: GraphTask): string | undefined {
    if (hasFlag(task, 'nostamp')) return 'it is marked [nostamp]'
    const time = timeOf(this.path(task))
    if (time === undefined) return 'it has no stamp for its present hash'
    for (const [dep, depTime] of this.#builtDependencies(task)) {
      if (depTime === undefined) return `${taskLabel(dep)} has no stamp`
      if (depTime > time) return `${taskLabel(dep)} has a newer stamp`
    }
    return undefined
  }

  /** Whether the task is up to date, and all below it whose stamps count. `known` is shared between calls. */
  isThoroughlyCurrent(task: GraphTask, known: Set<GraphTask> = new Set()): boolean {
    const below = new Set([task])
    for (const each of below) {
      if (known.has(each)) continue
      if (this.whyOutdated(each)) return false
      for (const [dep] of this.#builtDependencies(each)) below.add(dep)
    }
    for (const each of below) known.add(each)
    return true
  }

  /** The task's stamps from other hashes or versions. */
  stale(task: GraphTask): string[] {
    const current = [this.path(task), this.path(task, 'setsceneStamp')].map((path) => normalize(path))
    return this.#matching(task).filter((path) => !current.includes(path) && existsSync(path))
  }

  /** Done before a task starts: if it then fails, going back to older inputs must not find their stamp. */
  remove(task: GraphTask, kind: StampKind): void {
    for (const path of new Set([this.path(task, kind), ...this.#matching(task)]))
      if (path) rmSync(path, { force: true })
  }

  write(task: GraphTask, kind: StampKind): void {
    const path = this.path(task, kind)
    if (!path) return
    try {
      writeFileSync(path, '')
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error
      mkdirSync(dirname(path), { recursive: true })
      writeFileSync(path, '')
    }
    this.#listings.noteCreated(path)
  }

  #matching(task: GraphTask): string[] {
    return this.#build.signer
      .of(task.id)
      .cleanMasks.flatMap((mask) => this.#listings.glob(mask))
      .filter(isStamp)
  }

  /** The dependencies whose stamps count, with their times. One that was last restored vouches for itself. */
  *#builtDependencies({ recipe, deps }: GraphTask): Generator<[GraphTask, number | undefined]> {
    for (const dep of deps) {
      const isOwn = dep.recipe.file === recipe.file && dep.recipe.variant === recipe.variant
      if (!isOwn && !this.#isCompared(dep.recipe)) continue
      const built = timeOf(this.path(dep))
      const restored = timeOf(this.path(dep, 'setsceneStamp'))
      if (restored === undefined || (built !== undefined && built >= restored)) yield [dep, built]
    }
  }
}
