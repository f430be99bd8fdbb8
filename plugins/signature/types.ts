import type { AsyncSeriesBailHook, AsyncSeriesWaterfallHook } from 'tapable'
import type { Cause, Plugin, Task, Verdict } from 'tapbake'

declare module 'tapbake' {
  interface TaskDefinition {
    /** Files, folders and globs that the task reads, from the project's root. `!` leaves some out. */
    inputs?: readonly string[]
    /** Files, folders and globs that the task writes. A task with neither inputs nor outputs runs every time. */
    outputs?: readonly string[]
    /** Names of inherited environment variables that the task's result depends on. */
    envInputs?: readonly string[]
    /** Runs the task every time. Its dependents run only if its outputs then differ. */
    always?: boolean
  }
  interface Plugins {
    signature: SignaturePlugin
  }
}

export type Pairs = readonly (readonly [name: string, value: string])[]

/** What a task's hash is made from, besides its dependencies. */
export interface HashInputs {
  readonly task: Task
  /** Named values, such as `command` and `variable CC`. `--why` shows the name, with the old and the new value. */
  readonly values: Map<string, string>
  readonly inputs: string[]
  readonly outputs: string[]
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
  /** What is at the task's outputs now. */
  listOutputs(task: Task): Promise<readonly OutputFile[]>
  /** Whether a path lies within the task's outputs. */
  isOutput(task: Task, path: string): boolean
  /** In a `taskEnd` tap: the hash and outputs of a task that has just succeeded, if they can be reused. */
  productOf(task: Task): { readonly hash: string; readonly outputs: readonly OutputFile[] } | undefined
}
