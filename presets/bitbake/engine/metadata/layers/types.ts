import type { RecipeRef } from '../recipes/recipe-info.ts'

export interface Layer {
  readonly collection: string
  /** The BBLAYERS entry whose layer.conf declared the collection. */
  readonly path: string | undefined
  readonly pattern: string
  readonly priority: number
}

export interface RecipeFiles {
  /** In order of rising priority, masked files left out. */
  readonly recipes: readonly (Omit<RecipeRef, 'variant'> & { readonly priority: number })[]
  readonly appends: readonly string[]
  /** Appends that match no recipe. */
  readonly dangling: readonly string[]
  readonly masked: number
  /** Layers whose pattern matches no file, though it is meant to. */
  readonly emptyLayers: readonly Layer[]
}
