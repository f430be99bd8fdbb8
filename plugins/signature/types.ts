import type { AsyncSeriesBailHook, AsyncSeriesWaterfallHook } from 'tapable'
import type { Cause, Plugin, Task, Verdict } from 'tapbake'

declare module 'tapbake' {
  interface TaskDefinition {
    /** Files, folders and globs that the task reads, from the project's root. `!` leaves some out. */
    inputs?: readonly string[]
    /** Files, folders and globs that the task writes. A task with neither inputs nor outputs runs every time. */
    outputs?: readonly string[]
    /** Names of inherited environment variables that the task's result depends on, or globs such as `APP_*`. */
    envInputs?: readonly string[]
    /** Runs the task every time. Its dependents run only if its outputs then differ. */
    always?: boolean
  }
  interface OfferedTaskKeys {
    /** A file in which the command lists what it has read, as `cc -MMD` does. Those files become inputs. */
    depfile?: string
    /** Spares the task's dependents when it runs again and leaves the same outputs. */
    cutoff?: boolean
  }
  interface Plugins {
    signature: SignaturePlugin
  }
}

export type Pairs = readonly (readonly [name: string, value: string])[]

/** What a task's hash is made from, besides its dependencies. */
export interface HashInputs {
  readonly task: Task
  /**
   * Named values, such as `the command`. `--why` shows the name, with the old and the new value. Of one that is named
   * `variable NAME`, only a digest is stored.
   */
  readonly values: Map<string, string>
  readonly inputs: string[]
  /**
   * More inputs, for a computed list: no character in these has a meaning. One that is absent is passed over, and so is
   * one among the outputs that a task has made.
   */
  files?: string[]
  readonly outputs: string[]
  /** Those of `inputs` and `outputs` that may well match nothing. They get no warning, and no folder is made. */
  optional?: ReadonlySet<string>
  /** Another plugin keeps this task's hash, and takes only `values`, `inputs`, `files` and `tracked` from here. */
  readonly supplied?: boolean
  /** The task names more inputs with `addInputs`, so a cache should look for what it named before. */
  findsInputs?: boolean
  /** A run changes nothing that dependents see, as with a server. They need not run again because it has. */
  leavesNothing?: boolean
  /** The task may write an input back unchanged, and still be cached. An edit undone while it runs goes unnoticed. */
  rewritesInputs?: boolean
  /** Whether all that matters is declared, so that the task can be up to date. */
  tracked: boolean
  /**
   * The task does things that no output shows, such as faking owners. It then runs whenever a dependency has run, and
   * its dependents run whenever it has.
   */
  hiddenEffects: boolean
}

/** The signature of a task whose hash and stamps another plugin keeps. */
export interface SuppliedSignature {
  /** Goes into the hashes of dependents. Called only for those, or by `hashOf`. */
  hash(): string | Promise<string>
  /** The answer to `checkTask`, unless you tap that yourself. */
  check?(): Verdict | undefined | Promise<Verdict | undefined>
  /** For `--why`. `compareValues` words the differences between two sets of named values. */
  explain?(): readonly Cause[] | Promise<readonly Cause[]>
}

export interface SignatureHooks {
  /** Takes a task over. Asked once for each task in a run, from `runStart` on. */
  readonly supply: AsyncSeriesBailHook<[{ readonly task: Task }], SuppliedSignature | undefined>
  /** Adds to, or takes from, what a task's hash covers. It may be called more than once for a task. */
  readonly hashInputs: AsyncSeriesWaterfallHook<[HashInputs]>
}

export interface OutputFile {
  /** From the project's root, unless it is outside. */
  readonly path: string
  readonly kind: 'file' | 'folder' | 'link' | 'other'
  /** Permission bits. */
  readonly mode: number
  readonly size: number
  /** A file's SHA-256, or a link's target. */
  readonly content: string
  /** An earlier output that is the same file. */
  readonly hardLinkTo?: string
  /** Its content is somebody else's. The other outputs hold only where it is the same, and it is not to be stored. */
  readonly found?: true
}

/** An output as a cache keeps it. A folder needs no `content`. */
export type StoredFile = Pick<OutputFile, 'path' | 'kind' | 'mode' | 'found'> & { readonly content?: string }

/** What a task that has just succeeded made. */
export interface Product {
  readonly hash: string
  readonly outputs: readonly OutputFile[]
  /** The inputs that it found while it ran, and its hash without them. */
  readonly discovery?: { readonly declaredHash: string; readonly inputs: readonly string[] }
}

/** What a supplied task's own keys, and `hashInputs` taps, add to the hash that its plugin keeps. */
export interface AddedInputs {
  /** Sorted by name. Each input file is one, as `input PATH`. */
  readonly values: Pairs
  readonly always: boolean
}

/** How a task stands now. */
export interface Assessment {
  readonly hash: string
  readonly fresh: boolean
  /** Why it is not fresh. */
  readonly reason?: string
  /** Whether any outputs that were made under this hash will do. */
  readonly reusable: boolean
  /** Whether the present outputs came from a restore. */
  readonly restored: boolean
  /** Why its outputs cannot be reused, where its definition does not show that. */
  readonly caveat?: string
  /** For a task that finds inputs while it runs: its hash without them. See `suggestInputs`. */
  readonly declaredHash?: string
  /** Patterns, from the project's root. */
  readonly inputs: readonly string[]
  readonly outputs: readonly string[]
}

/** The methods that take a task work during a run, from `runStart` on. */
export interface SignaturePlugin extends Plugin {
  readonly hooks: SignatureHooks
  /** Every task key is hashed, unless its plugin says here that it does not affect the result. */
  ignoreKeys(keys: readonly string[]): void
  /** Before the task's dependencies have run, this is a forecast. */
  hashOf(task: Task): Promise<string>
  /** Undefined for a supplied task, and for one that only groups others. */
  assess(task: Task): Promise<Assessment | undefined>
  /** Keeps the task's present hash for the rest of the run, for a plugin that has acted on it. */
  pin(task: Task): void
  /** Why a task is not up to date, down to the root. */
  explain(task: Task): Promise<readonly Cause[]>
  /** The files that the task's inputs match now, with those that its last run found. */
  listInputs(task: Task): Promise<readonly string[]>
  /** While a task runs: it has read these files too, by absolute paths or from the root. They count until its next run. */
  addInputs(task: Task, paths: readonly string[]): void
  /** Before the task's verdict: hashes it as if its last run had found these inputs. Undefined takes that back. */
  suggestInputs(task: Task, paths: readonly string[] | undefined): void
  /** For a supplied task. */
  addedInputs(task: Task): Promise<AddedInputs>
  /** What is at the task's outputs now. */
  listOutputs(task: Task): Promise<readonly OutputFile[]>
  /** Whether a path lies within the task's outputs. */
  isOutput(task: Task, path: string): boolean
  /** In a `taskEnd` tap: the hash and outputs of a task that has just succeeded, if they can be reused. */
  productOf(task: Task): Product | undefined
  /** Whether these files can be put in place without destroying what may be somebody else's. */
  canRestore(task: Task, files: readonly StoredFile[]): Promise<boolean>
  /** If they can, deletes what they replace. A link that is left at the path of one is to be written through. */
  clearForRestore(task: Task, files: readonly StoredFile[]): Promise<boolean>
}
