import type { RecipeInfo } from '../metadata/recipes/recipe-info.ts'

/** A task of the build, as signing sees it. */
export interface SignableTask {
  /** BitBake's task id: the recipe's id, a colon and the name. */
  readonly id: string
  readonly recipe: RecipeInfo
  /** With `do_`, and never a `_setscene` name. */
  readonly name: string
  /** The ids of the recipe tasks that it waits for. */
  readonly deps: readonly string[]
}

export interface SignRequest {
  /** In any order, without cycles, and with every dependency present. */
  readonly tasks: readonly SignableTask[]
  /** The ids of the tasks that have a `_setscene` variant. */
  readonly setscene: readonly string[]
  /** For each multiconfig, the recipe chosen for each `virtual/...` name. */
  readonly virtualProviders: Readonly<Record<string, Readonly<Record<string, RecipeInfo>>>>
  /** Tasks to taint first (`-f`, `-C`). They need not be among `tasks`. */
  readonly invalidate?: readonly Pick<SignableTask, 'recipe' | 'name'>[]
  /** Further named texts to hash into a task, by id, such as the hash of a native task that it waits for. */
  readonly extraInputs?: Readonly<Record<string, readonly (readonly [name: string, text: string])[]>>
  /** Counts the recipes that the cache lacks. */
  readonly onProgress?: (done: number, total: number) => void
}

export interface TaskSignature {
  /** Empty under a handler that does not look at variables (`noop`). */
  readonly baseHash: string
  readonly taskHash: string
  readonly unihash: string
  /** The dependencies that count toward the hash (`taskhash_deps` in BB_TASKDEPDATA). */
  readonly hashedDeps: readonly string[]
  /** Empty if the recipe has no STAMP. */
  readonly stamp: string
  readonly setsceneStamp: string
  /** Globs for the task's older stamps, of either kind. Matches that `isStamp` refuses must stay. */
  readonly cleanMasks: readonly string[]
}

/** Plain JSON for the host that runs a task; see ./in-task.ts. */
export interface TaskSigning {
  readonly taskHash: string
  readonly unihash: string
  /** What the base hashes of the recipe's tasks were when the build was planned. */
  readonly baseHashes: Readonly<Record<string, string>>
  /** Where the values behind those hashes are kept. */
  readonly record: RecordPlace | undefined
  /** Null under a handler that does not look at variables. */
  readonly settings: HashSettings | null
  /** Holds the handler's state, for `bb.siggen.enter_task`. */
  readonly stateFile: string
}

/** What a handler that hashes variables decides about them. */
export interface HashSettings {
  readonly ignored: readonly string[]
  /** Folders of these names are left out of file checksums. */
  readonly skippedFolders: readonly string[]
  /** The handler overrides `finalise`, so base hashes are taken through it. */
  readonly hasOwnFinalise: boolean
  /** It is `basic` or `basichash`, and not a layer's subclass. */
  readonly isBuiltIn: boolean
}

export interface RecordPlace {
  readonly file: string
  readonly line: number
}

/** The signatures of one build. `signTasks` in ./signer.ts gives one. */
export interface Signer {
  /** As of the last finished `updateUnihash`. */
  of(id: string): TaskSignature
  /** Ask just before the task, or its setscene variant, starts. */
  forTask(id: string): Promise<TaskSigning>
  /** Writes the sigdata file of a task that has just run, after any `updateUnihash`. */
  recordRun(id: string): Promise<void>
  /** The same for a `noexec` or restored task. BitBake keeps nothing for those, so the file is a hidden one. */
  recordPass(id: string): Promise<void>
  /**
   * Gives finished tasks the unihash that the server reported (`bb.runqueue.taskUniHashUpdate`) and hashes their
   * dependents again. Those in `restored` keep their unihash, and the server is told that it is equivalent.
   * Resolves to the dependents whose hashes changed.
   */
  updateUnihash(ids: readonly string[], unihash: string, restored: readonly string[]): Promise<string[]>
  /** `-S`: writes every task's sigdata file, then passes the options to the handler's `dump_sigs`. */
  writeSignatureFiles(options: readonly string[]): Promise<void>
  /** `-S printdiff`, after `writeSignatureFiles`: how each task differs from its latest earlier signature. */
  describeDifferences(ids: readonly string[]): Promise<string>
  /** `--why`: what changed since the task last ran, followed down to the root cause, and any warnings. */
  explain(id: string): Promise<Explanation>
  /** Saves the unihashes and closes the handler's connections. */
  close(): Promise<void>
}

export interface Explanation {
  /** Empty if the task has not run before or nothing changed. Causes in dependencies are indented. */
  readonly changes: readonly string[]
  readonly warnings: readonly string[]
}

/** Signature files and taints lie among the stamps and match their masks. */
export function isStamp(path: string): boolean {
  return !/\.sig(base)?data\.[^/]*$|\.taint$/.test(path)
}

export type Signatures = Record<string, TaskSignature>
