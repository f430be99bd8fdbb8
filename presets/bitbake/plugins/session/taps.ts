// The preset's public hooks, and how the engine reaches those that are tapped.
import { AsyncSeriesBailHook, AsyncSeriesHook, SyncHook } from 'tapable'
import type { ResolverOptions } from '../../engine/graph/resolver.ts'
import { type Edit, type RecipeSubject, splitFlag } from '../../engine/metadata/edits.ts'
import type { RecipeInfo } from '../../engine/metadata/recipes/recipe-info.ts'
import type { MetadataOptions, StoreAccess } from '../../engine/workers/types.ts'
import { MetadataError } from '../../errors.ts'
import type { BitbakeHooks, EditableVariables, Recipe } from '../../types.ts'

function identity({ pn, file, variant, mc }: RecipeSubject): Omit<Recipe, 'version'> {
  return { name: pn, file, variant, multiconfig: mc }
}

export function publicRecipe(recipe: RecipeInfo): Recipe {
  return { ...identity(recipe), version: recipe.pv }
}

/** Tapable's `isUsed` also counts interceptors, and the runner puts one on every async hook. */
export const isTapped = (hook: { readonly taps: readonly unknown[] }): boolean => hook.taps.length > 0

export class Taps {
  readonly hooks: BitbakeHooks = {
    configParsed: new AsyncSeriesHook(['context']),
    recipeParsed: new AsyncSeriesHook(['context']),
    chooseProvider: new AsyncSeriesBailHook(['choice']),
    event: new SyncHook(['event']),
  }
  #editing = 0

  /** A host may then be waiting for the tap, and could not answer it. */
  get isEditing(): boolean {
    return this.#editing > 0
  }

  get editors(): Pick<MetadataOptions, 'editConfig' | 'editRecipe'> {
    const { configParsed, recipeParsed } = this.hooks
    const editors: { -readonly [Key in 'editConfig' | 'editRecipe']?: MetadataOptions[Key] } = {}
    if (isTapped(configParsed)) {
      editors.editConfig = ({ mc }, store) =>
        this.#edit(() => configParsed.promise({ ...editable(store), multiconfig: mc }))
    }
    if (isTapped(recipeParsed)) {
      editors.editRecipe = (subject, store) =>
        this.#edit(() => recipeParsed.promise({ ...editable(store), recipe: identity(subject) }))
    }
    return editors
  }

  get chooseProvider(): ResolverOptions['choose'] {
    const hook = this.hooks.chooseProvider
    if (!isTapped(hook)) return undefined
    return async (kind, name, recipes) => {
      const candidates = recipes.map(publicRecipe)
      const chosen = await hook.promise({ name, kind, multiconfig: recipes[0].mc, candidates: [...candidates] })
      if (chosen === undefined || candidates.includes(chosen)) return chosen && recipes[candidates.indexOf(chosen)]
      const names = candidates.map((candidate) => candidate.name).join(', ')
      throw new MetadataError(
        `A chooseProvider tap must return one of the candidates for '${name}' (${names}), or nothing`,
      )
    }
  }

  async #edit(work: () => Promise<void>): Promise<void> {
    this.#editing++
    try {
      await work()
    } finally {
      this.#editing--
    }
  }
}

function editable(store: StoreAccess): EditableVariables {
  const edit = (op: Edit['op']) => (text: string, value: string) => {
    const target = splitFlag(checkedName(text))
    if (typeof value !== 'string') throw new TypeError(`the value for ${text} must be a string, but is ${value}`)
    if (op === 'remove' && target.flag) throw new TypeError(`${text} is a flag, from which nothing can be removed`)
    store.edit({ op, ...target, value })
  }
  return {
    async variables(names) {
      if (!Array.isArray(names)) throw new TypeError('variables takes a list of names')
      return store.read(names.map(checkedName))
    },
    set: edit('set'),
    append: edit('append'),
    prepend: edit('prepend'),
    remove: edit('remove'),
    unset: (name) => edit('unset')(name, ''),
  }
}

function checkedName(name: string): string {
  if (typeof name === 'string' && /^[^\s[\]]+(\[[^\s[\]]+\])?$/.test(name)) return name
  throw new TypeError(`${JSON.stringify(name)} is neither a variable's name nor NAME[flag]`)
}
