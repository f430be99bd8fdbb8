/** In `[depends]`, `tapbake:NAME` is a task of the tapbake config. */
export const NATIVE_PROVIDER = 'tapbake'

/** How to build, apart from what. The `bitbake` command fills it from its flags. */
export interface BuildOptions {
  /** `-c`. Default: BB_DEFAULT_TASK, else `build`. */
  readonly task?: string
  /** `-b`: the one recipe to build, without its dependencies, as a path or a pattern. */
  readonly recipeFile?: string
  /** `-I`. */
  readonly assumeProvided?: readonly string[]
  readonly runAll?: readonly string[]
  readonly runOnly?: readonly string[]
  /** `-f`: taints the targets. */
  readonly force?: boolean
  /** `-C`: taints these tasks of the targets' recipes. */
  readonly clearStamps?: readonly string[]
  /** `off` ignores setscene tasks; `skip` runs none but honours those that ran; `only` runs nothing else. */
  readonly setscene?: 'on' | 'off' | 'skip' | 'only'
  readonly verbose?: boolean
  /** `-S`: the run ends once the hashes are known. */
  readonly signsOnly?: boolean
}

export interface BuildRequest extends BuildOptions {
  readonly targets: readonly string[]
  /** Further targets, which native tasks wait for. `-f` and `-C` do not apply to them. */
  readonly alsoNeeded?: readonly string[]
  readonly keepGoing?: boolean
}
