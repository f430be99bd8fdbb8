import { existsSync, mkdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { dirname, normalize } from 'node:path'
import { errorCode } from 'tapbake'
import { taskLabel } from '../../engine/graph/task-graph.ts'
import type { GraphTask } from '../../engine/graph/types.ts'
import { isStamp } from '../../engine/hashing/types.ts'
import { splitWords } from '../../engine/language/datastore/values.ts'
import type { RecipeInfo } from '../../engine/metadata/recipes/recipe-info.ts'
import { MetadataError } from '../../errors.ts'
import { type Build, hasFlag } from '../build/build.ts'
import { FolderListings } from './folder-listings.ts'

export type StampKind = 'stamp' | 'setsceneStamp'

/** Stamps that were copied or touched together differ by less than this, and those of two builds by more. */
const SAME_MOMENT_MS = 30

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

const byBuild = new WeakMap<Build, Stamps>()

export function stampsOf(build: Build): Stamps {
  const stamps = byBuild.get(build) ?? new Stamps(build)
  byBuild.set(build, stamps)
  return stamps
}

/** The files that record which tasks are done. */
export class Stamps {
  readonly #build: Build
  readonly #isCompared: (recipe: RecipeInfo) => boolean
  readonly #listings = new FolderListings()
  readonly #times = new Map<string, number | undefined>()

  constructor(build: Build) {
    this.#build = build
    this.#isCompared = comparedRecipes(build)
  }

  path(task: GraphTask, kind: StampKind = 'stamp'): string {
    return this.#build.signer.of(task.id)[kind]
  }

  wasRestored(task: GraphTask): boolean {
    return this.#timeOf(this.path(task, 'setsceneStamp')) !== undefined
  }

  /** Why the task has to run, by its own stamp and those of its direct dependencies. */
  whyOutdated(task: GraphTask): string | undefined {
    if (hasFlag(task, 'nostamp')) return 'it is marked [nostamp]'
    const time = this.#timeOf(this.path(task))
    if (time === undefined) return 'it has not succeeded with its present hash'
    for (const dep of this.#compared(task)) {
      const depTime = this.#timeOf(this.path(dep))
      if ((depTime === undefined || depTime > time + SAME_MOMENT_MS) && !this.#vouchesForItself(dep)) {
        return `${taskLabel(dep)} has ${depTime === undefined ? 'no' : 'a newer'} stamp`
      }
    }
    return undefined
  }

  /** Whether the task is up to date, and all below it whose stamps count. `known` is shared between calls. */
  isThoroughlyCurrent(task: GraphTask, known: Set<GraphTask> = new Set()): boolean {
    const below = new Set([task])
    for (const each of below) {
      if (known.has(each)) continue
      if (this.whyOutdated(each)) return false
      for (const dep of this.#compared(each)) if (!this.#vouchesForItself(dep)) below.add(dep)
    }
    for (const each of below) known.add(each)
    return true
  }

  /** The task's stamps from other hashes or versions. */
  stale(task: GraphTask): string[] {
    const current = [this.path(task), this.path(task, 'setsceneStamp')].map((path) => normalize(path))
    return this.#matching(task).filter((path) => !current.includes(path) && existsSync(path))
  }

  /** Call when a task has run: it may have changed any stamp. */
  forgetTimes(): void {
    this.#times.clear()
  }

  /** Done before a task starts: if it then fails, going back to older inputs must not find their stamp. */
  remove(task: GraphTask, kind: StampKind): void {
    this.forgetTimes()
    const own = this.path(task, kind)
    for (const path of [...(own && existsSync(own) ? [own] : []), ...this.#matching(task)])
      rmSync(path, { force: true })
  }

  write(task: GraphTask, kind: StampKind): void {
    this.forgetTimes()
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

  /** The dependencies whose stamps count. */
  #compared({ recipe, deps }: GraphTask): GraphTask[] {
    const isOwn = (other: RecipeInfo): boolean => other.file === recipe.file && other.variant === recipe.variant
    return deps.filter((dep) => isOwn(dep.recipe) || this.#isCompared(dep.recipe))
  }

  /** Restored since it was last built, so that its time says nothing about its dependents. */
  #vouchesForItself(task: GraphTask): boolean {
    const restored = this.#timeOf(this.path(task, 'setsceneStamp'))
    return restored !== undefined && restored > (this.#timeOf(this.path(task)) ?? 0)
  }

  #timeOf(path: string): number | undefined {
    if (path && !this.#times.has(path)) this.#times.set(path, statSync(path, { throwIfNoEntry: false })?.mtimeMs)
    return this.#times.get(path)
  }
}
