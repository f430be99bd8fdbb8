/** A Python object that is neither text, a number nor a list of strings. It stays in Python; this is its key there. */
export interface PythonObject {
  readonly $object: number
  /** The key of the object that it starts as a copy of. */
  readonly copyOf?: number
  readonly truthy: boolean
  /** Its `str()` when it was stored, cut short if long. */
  readonly text: string
}

/** What a variable or flag holds. `null` is a stored `None`; reads give `undefined` for it. */
export type Value = string | number | boolean | null | readonly string[] | Datastore | PythonObject

export interface Place {
  readonly file: string
  readonly line: number
}

/** One step in a variable's history. */
export interface Change extends Place {
  readonly op: string
  readonly detail: string
  readonly flag?: string
  /** The Python function that made the change. */
  readonly func?: string
}

/** An expansion together with what the text itself used; what those variables used in turn is not listed. */
export interface Expansion {
  /** The value after overrides, appends and prepends, unexpanded. */
  readonly raw: Value | undefined
  readonly value: Value | undefined
  /** Every `${NAME}` met, set or not. */
  readonly references: ReadonlySet<string>
  /** The code of every `${@...}` evaluated, as Python saw it. */
  readonly expressions: readonly string[]
  /** The unexpanded `:remove` values that took a word away. */
  readonly removals: readonly string[]
}

/** BitBake's variables. Expanding may run Python, so a datastore lives on a host, never on the main thread. */
export interface Datastore {
  getVar(name: string, expand?: boolean): Value | undefined
  /** The expanded value as Python's `str()` gives it. */
  text(name: string): string | undefined
  /** The expanded value split at white space. */
  words(name: string): string[]
  /** A list that the parser keeps, such as `__BBTASKS` or a task's `deps` flag; empty when unset. */
  list(name: string, flag?: string): readonly string[]
  /** Replaces the value, with its pending appends and active overrides, as Python's `d.setVar` does. */
  setVar(name: string, value: Value): void
  appendVar(name: string, text: string): void
  prependVar(name: string, text: string): void
  renameVar(name: string, newName: string): void
  delVar(name: string): void

  getFlag(name: string, flag: string, expand?: boolean): Value | undefined
  flagText(name: string, flag: string): string | undefined
  /** The unexpanded flags in the order first set. Do not keep the map across a write. */
  flags(name: string): ReadonlyMap<string, Value>
  setFlag(name: string, flag: string, value: Value): void
  delFlag(name: string, flag: string): void

  /** `name` is only for error messages. */
  expand(text: string, name?: string): string
  expandWithReferences(text: string, name?: string): Expansion
  /** Expands a variable, or one of its flags, and tells what it used. */
  inspect(name: string, flag?: string): Expansion

  keys(): string[]
  hasKey(name: string): boolean
  /** The names that carry an `export` or `unexport` flag, whatever its value. Far quicker than `keys()`. */
  exportCandidates(): string[]
  /** Renames the variables whose names hold `${...}`, reading the references from `source` or this store. */
  expandKeys(source?: Datastore): void
  /** Has Python with unknown inputs, such as an expression that reads a file, run again. Any write does that too. */
  forgetVolatileValues(): void
  /** Costs nothing. As in BitBake, the copy sees later changes to this store unless it has set that name itself. */
  createCopy(): Datastore
  /** Empty unless the metadata was opened with `tracking`. */
  history(name: string): readonly Change[]
}
