import type { Dialogue, Edit, RecipeSubject } from '../edits.ts'

/** All that a host needs to load one variant of a recipe. */
export interface RecipeRef {
  readonly file: string
  readonly appends: readonly string[]
  /** The multiconfig; '' is the default configuration. */
  readonly mc: string
  /** '' for the recipe itself, else its BBCLASSEXTEND or BBVERSIONS variant, such as `native` or `multilib:lib32`. */
  readonly variant: string
  /** The collection whose pattern matches the file. */
  readonly layer: string | undefined
  /** What its editor did when it was parsed. Every later reading repeats that, and asks nobody. */
  readonly edits?: readonly Edit[]
  /** For a class extension, the same of the variant that it extends, which is finished first. */
  readonly extendedEdits?: readonly Edit[]
}

/** The task flags that shape the graph. */
export const GRAPH_FLAGS = [
  'mcdepends',
  'depends',
  'rdepends',
  'deptask',
  'rdeptask',
  'recrdeptask',
  'recideptask',
  'nostamp',
  'fakeroot',
  'noexec',
  'umask',
  'stamp-extra-info',
] as const

/** A task's place in its recipe, and those of its graph flags that are set, expanded. */
export type TaskInfo = { readonly after: readonly string[] } & {
  readonly [Flag in (typeof GRAPH_FLAGS)[number]]?: string
}

export interface PackageInfo {
  readonly name: string
  /** From the variables with this package's suffix alone; versions are dropped. */
  readonly rprovides: readonly string[]
  readonly rdepends: readonly string[]
  readonly rrecommends: readonly string[]
}

/**
 * What the main thread knows of a recipe variant. A skipped one has only its names: no tasks, versions or depends.
 * `tasks`, `packages` and its needs are inherited getters, which spreading and posting to a host leave behind.
 */
export interface RecipeInfo extends RecipeRef {
  /** BitBake's virtual file name: `[mc:NAME:][virtual:VARIANT:]FILE`. */
  readonly id: string
  /** The priority of its layer. */
  readonly priority: number
  /** Changes whenever parsing could give another result, so it can key caches of what is derived from the recipe. */
  readonly fingerprint: string
  readonly dialogue?: Dialogue<RecipeSubject>
  /** Why the recipe was skipped, if it was. */
  readonly skipped?: string
  readonly pn: string
  readonly pe: string
  readonly pv: string
  readonly pr: string
  /** PROVIDES as written, which may or may not hold PN. */
  readonly provides: readonly string[]
  readonly depends: readonly string[]
  /** From the variables without a package suffix. */
  readonly rprovides: readonly string[]
  readonly rdepends: readonly string[]
  readonly rrecommends: readonly string[]
  /** PACKAGES, or PN alone if that is empty. */
  readonly packages: readonly PackageInfo[]
  /** Its packages, and all that it or they RPROVIDE, each once. */
  readonly runtimeNames: readonly string[]
  readonly packagesDynamic: readonly string[]
  readonly defaultPreference: number
  readonly excludeFromWorld: boolean
  /** By name with `do_`, in the order added. */
  readonly tasks: Readonly<Record<string, TaskInfo>>
  /** The paths of the classes inherited, global ones included. */
  readonly inherits: readonly string[]
  readonly stamp: string
  readonly stampClean: string
  readonly hashFilename: string
  /** The body of `calculate_extra_depends`. */
  readonly extraDependsFunction: string
}

export function recipeId({ file, mc, variant }: Pick<RecipeRef, 'file' | 'mc' | 'variant'>): string {
  return `${mc ? `mc:${mc}:` : ''}${variant ? `virtual:${variant}:` : ''}${file}`
}

export function splitRecipeId(id: string): Pick<RecipeRef, 'file' | 'mc' | 'variant'> {
  const [, mc = '', variant = '', file] = /^(?:mc:([^:]*):)?(?:virtual:(.*):)?(.*)$/s.exec(id) as RegExpExecArray
  return { file, mc, variant }
}

/** The part of a recipe that is worth sending to a host. */
export function recipeRef({ file, appends, mc, variant, layer, edits, extendedEdits }: RecipeRef): RecipeRef {
  return { file, appends, mc, variant, layer, edits, extendedEdits }
}
