import { splitWords } from '../language/datastore/values.ts'
import type { RecipeInfo } from '../metadata/recipes/recipe-info.ts'
import type { Candidate, Candidates } from './direct-edges.ts'
import { sortByDependencies } from './ordering.ts'

/** A task with `[recrdeptask]`. */
interface Collector {
  readonly task: Candidate
  /** The tasks to wait for, in every recipe found below. */
  readonly names: readonly string[]
  /** `[recideptask]`: tasks of its own recipe below which it looks as well. */
  readonly alsoBelow: readonly Candidate[]
  readonly deps: Set<Candidate>
  /** The recipes found so far, one bit each. */
  found: bigint
}

/** Completes tasks' dependencies with `[recrdeptask]`. That is costly, so it is done only for the tasks asked about. */
export class RecursiveEdges {
  readonly #candidates: Candidates
  readonly #recipes: readonly RecipeInfo[]
  readonly #collectors = new Map<Candidate, Collector>()
  #recipesBelow?: ReadonlyMap<Candidate, bigint>

  constructor(candidates: Candidates) {
    this.#candidates = candidates
    this.#recipes = [...candidates.keys()]
  }

  depsOf(task: Candidate): Iterable<Candidate> {
    if (!isCollector(task)) return task.direct
    const unsettled: Collector[] = []
    const { deps } = this.#collector(task, unsettled)
    // Collectors may collect each other, so they grow together until none changes.
    for (let grew = true; grew; ) {
      grew = false
      for (const collector of unsettled) grew = this.#grow(collector, unsettled) || grew
    }
    // `do_a[recrdeptask] = "do_a do_b"` only serves to find more recipes; such tasks do not wait for each other.
    return collectsItsKind(task) ? [...deps].filter((dep) => !collectsItsKind(dep)) : deps
  }

  #collector(task: Candidate, unsettled: Collector[]): Collector {
    let collector = this.#collectors.get(task)
    if (!collector) {
      const { recrdeptask = '', recideptask = '' } = task.recipe.tasks[task.name]
      const alsoBelow = splitWords(recideptask).flatMap((name) => this.#candidates.get(task.recipe)?.get(name) ?? [])
      collector = { task, names: splitWords(recrdeptask), alsoBelow, deps: new Set(task.direct), found: 0n }
      this.#collectors.set(task, collector)
      unsettled.push(collector)
    }
    return collector
  }

  #grow(collector: Collector, unsettled: Collector[]): boolean {
    const { task, names, alsoBelow, deps } = collector
    const sizeBefore = deps.size
    const depsSoFar = (other: Candidate): Iterable<Candidate> =>
      isCollector(other) ? this.#collector(other, unsettled).deps : other.direct

    this.#recipesBelow ??= this.#findRecipesBelow()
    let found = collector.found
    for (const start of [...deps, ...alsoBelow.flatMap((other) => [other, ...depsSoFar(other)])]) {
      found |= this.#recipesBelow.get(start) ?? 0n
    }
    const fresh = (found ^ collector.found).toString(2)
    collector.found = found
    for (let digit = fresh.indexOf('1'); digit >= 0; digit = fresh.indexOf('1', digit + 1)) {
      const tasks = this.#candidates.get(this.#recipes[fresh.length - 1 - digit])
      for (const name of names) {
        const dep = tasks?.get(name)
        if (dep && dep !== task) deps.add(dep)
      }
    }
    for (const other of [...deps].filter(isCollector)) {
      for (const dep of depsSoFar(other)) if (names.includes(dep.name)) deps.add(dep)
    }
    return deps.size > sizeBefore
  }

  /** For each task, the recipes of all tasks below it. As in BitBake, nothing is seen through a cycle. */
  #findRecipesBelow(): Map<Candidate, bigint> {
    const bits = new Map(this.#recipes.map((recipe, index) => [recipe, 1n << BigInt(index)]))
    const all = [...this.#candidates.values()].flatMap((tasks) => [...tasks.values()])
    const withOwn = new Map<Candidate, bigint>()
    const below = new Map<Candidate, bigint>()
    const gather = (task: Candidate): bigint => {
      let recipes = 0n
      for (const dep of task.direct) recipes |= withOwn.get(dep) ?? 0n
      below.set(task, recipes)
      return recipes
    }
    for (const task of sortByDependencies(all, ({ direct }) => direct)) {
      withOwn.set(task, gather(task) | (bits.get(task.recipe) ?? 0n))
    }
    for (const task of all) if (!below.has(task)) gather(task)
    return below
  }
}

function isCollector({ recipe, name }: Candidate): boolean {
  return Boolean(recipe.tasks[name].recrdeptask)
}

function collectsItsKind({ recipe, name }: Candidate): boolean {
  const { recrdeptask } = recipe.tasks[name]
  return recrdeptask !== undefined && splitWords(recrdeptask).includes(name)
}
