// What hosts tell the parse cache.
import type { RecipeSummary } from '../recipes/summarise.ts'

export type Stamped = readonly [path: string, stamp: string]

export interface ParsedRecipe {
  readonly variants: readonly RecipeSummary[]
  /** The files read or looked for. */
  readonly files: readonly Stamped[]
  /** False if it must be parsed every time. */
  readonly isReusable: boolean
  readonly milliseconds: number
}

export interface HostFindings {
  readonly modules: readonly Stamped[]
  readonly slowExpressions: readonly (readonly [code: string, milliseconds: number])[]
}
