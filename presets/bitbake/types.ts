import type { Plugin } from 'tapbake'

declare module 'tapbake' {
  interface TaskData {
    /** Present on every task that comes from a recipe. */
    bitbake?: RecipeTaskData
  }
  interface Plugins {
    bitbake: BitbakePlugin
  }
}

/** Expanded values by name; undefined for a variable that is not set. */
export type Variables = Record<string, string | undefined>

export interface Recipe {
  /** PN. */
  readonly name: string
  /** PV. */
  readonly version: string
  readonly file: string
  /** Empty, or the variant from BBCLASSEXTEND or BBVERSIONS, such as `native`. */
  readonly variant: string
  /** Empty for the default configuration. */
  readonly multiconfig: string
}

/** The methods work until the run ends. */
export interface RecipeTaskData {
  /** BitBake's task id, such as `/layer/app_1.0.bb:do_compile`. */
  readonly id: string
  /** With `do_`, and without `_setscene`. */
  readonly name: string
  readonly recipe: Recipe
  /** True for the extra task that tries to restore `name` in place of running it. */
  readonly setscene: boolean
  /** The recipe's variables, as `bitbake -e` shows them. */
  variables(names: readonly string[]): Promise<Variables>
  /** The task's hash, from `checkTask` on. */
  hash(): string
}

export interface BitbakePlugin extends Plugin {
  /** The configuration's variables, during a run that has recipe tasks. */
  variables(names: readonly string[], multiconfig?: string): Promise<Variables>
}

export interface BitbakeOptions {
  /** The folder with `conf/bblayers.conf`, from the project's root. Default: the root. */
  readonly buildDir?: string
  /** The BitBake release to follow, such as `2.8` or `yocto-5.0.18`. Default: the one that the layers are used with. */
  readonly release?: string
  /** Files to read before bitbake.conf, as with `-r`. */
  readonly read?: readonly string[]
  /** Files to read after bitbake.conf, as with `-R`. */
  readonly postread?: readonly string[]
  /** Added to ASSUME_PROVIDED, as with `-I`. */
  readonly assumeProvided?: readonly string[]
  /** `off`, `skip` and `only` stand for `--no-setscene`, `--skip-setscene` and `--setscene-only`. */
  readonly setscene?: 'on' | 'off' | 'skip' | 'only'
  /** Tasks of the config that recipe tasks wait for, as in `{ 'app:do_compile': ['generate'] }`. */
  readonly deps?: Readonly<Record<string, readonly string[]>>
}
