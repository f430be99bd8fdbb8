import type { RecipeInfo } from '../metadata/recipes/recipe-info.ts'

/** Build-time names (DEPENDS, PROVIDES) and run-time names (RDEPENDS, PACKAGES) never meet. */
export type Namespace = 'build' | 'runtime'

/** One task of one recipe variant, with every inter-task flag resolved. */
export interface GraphTask {
  /** BitBake's task id: the recipe's id, a colon and the name. */
  readonly id: string
  readonly recipe: RecipeInfo
  /** With `do_`. */
  readonly name: string
  readonly deps: readonly GraphTask[]
  readonly dependents: readonly GraphTask[]
}

/** The tasks that a command asks for and all that they need. It has no cycles. */
export interface TaskGraph {
  /** In the order in which their recipes came into the build, and each recipe declared them. */
  readonly tasks: readonly GraphTask[]
  /** The same tasks, each after its dependencies. */
  readonly sorted: readonly GraphTask[]
  readonly targets: readonly GraphTask[]
  /** The tasks that `-f` applies to. */
  readonly forceable: readonly GraphTask[]
}

/** A target as the user wrote it, taken apart. */
export interface Target {
  /** The text that it came from, which may stand for several. */
  readonly source: string
  readonly mc: string
  readonly name: string
  /** With `do_`. A trailing `-` asks only for the task's dependencies. */
  readonly task: string
}

export interface ResolvedTarget extends Target {
  readonly recipe: RecipeInfo
}

export interface MissingProvider {
  readonly namespace: Namespace
  readonly name: string
  /** The recipes that ask for the name. */
  readonly wantedBy: readonly RecipeInfo[]
  /** The names that lead from a target to this one, both included. */
  readonly chain: readonly string[]
  readonly reasons: readonly string[]
  readonly nearNames: readonly string[]
}

export interface AmbiguousProvider {
  readonly namespace: Namespace
  readonly name: string
  /** Recipe names, the chosen one first. */
  readonly candidates: readonly string[]
}

/** Hears what the choice of providers has to say. None of it stops the choice. */
export interface ProviderListener {
  log(level: number, message: string): void
  missing(problem: MissingProvider): void
  ambiguous(choice: AmbiguousProvider): void
}
