// The flags of a command line, and their values.

export interface Flag {
  readonly type: 'boolean' | 'string'
  /** Shown by `--help`. */
  readonly describe: string
  /** One letter. */
  readonly alias?: string
  /** It may be repeated. A string flag then gives a list, and a boolean one a count. */
  readonly multiple?: boolean
  readonly choices?: readonly string[]
  /** What the value is, for the error when it is missing or empty: `a file name`. */
  readonly needs?: string
  /** Makes the value optional, by telling whether the next word is it. The flag alone gives `''`. */
  takesNext?(word: string): boolean
  /** The flags that it cannot be used with. */
  readonly conflicts?: readonly string[]
  /** The heading that `--help` lists it under. */
  readonly group?: string
}

export type FlagValue = boolean | number | string | readonly string[]

/** The flags that were given, by their long names. A plugin types its own by module augmentation. */
export interface Flags {
  readonly [name: string]: FlagValue | undefined
  readonly verbose?: boolean
  readonly quiet?: boolean
}

export interface ParsedCommandLine {
  readonly flags: Flags
  /** What is neither a flag nor its value, up to `--`. */
  readonly words: readonly string[]
  /** What follows `--`. */
  readonly rest: readonly string[]
  /** The flags that are not known, as they were written. The caller words the error. */
  readonly unknown: readonly string[]
}

export interface Help {
  readonly usage: string
  readonly flags: Readonly<Record<string, Flag>>
  /** Descriptions, by usage. */
  readonly commands?: Readonly<Record<string, string>>
  /** Likewise. */
  readonly examples?: Readonly<Record<string, string>>
  readonly epilogue?: string
  /** Default: the terminal's width, or 80. */
  readonly columns?: number
}
