import { familyOf, type Variant } from './names.ts'
import type { Change, Place, Value } from './types.ts'

export interface PendingText {
  readonly text: string
  readonly conditions: readonly string[]
}

/** Everything known about one name. The arrays are never changed in place, so copies may share them. */
export interface Variable {
  value: Value | undefined
  weakValue: Value | undefined
  flags: Map<string, Value> | undefined
  weakFlags: ReadonlyMap<string, Value> | undefined
  append: readonly PendingText[] | undefined
  prepend: readonly PendingText[] | undefined
  remove: readonly PendingText[] | undefined
  variants: readonly Variant[] | undefined
  /** Where it was last assigned. */
  place: Place | undefined
  history: readonly Change[] | undefined
  /** Only the table with this token may change the record in place. */
  owner: number
}

/** False for a deleted variable, and for one that is only the base of variants. */
export function hasContent({ value, weakValue, flags, weakFlags, append, prepend, remove }: Variable): boolean {
  return (
    value !== undefined ||
    weakValue !== undefined ||
    Boolean(flags?.size || weakFlags?.size || append || prepend || remove)
  )
}

export interface TableContents {
  readonly variables: Map<string, Variable>
  readonly templatedNames: Set<string>
  readonly exportedNames: Set<string>
  /** The names that have a family, by that. */
  readonly families: Map<string, readonly string[]>
}

export type NameIndex = Exclude<keyof TableContents, 'families'>

let lastToken = 0

/** One layer of variables over a parent's. Writes stay in this layer; reads fall through. */
export class VariableTable {
  private token = ++lastToken
  private writes = 0

  constructor(
    readonly parent: VariableTable | undefined,
    public contents: TableContents = {
      variables: new Map(),
      templatedNames: new Set(),
      exportedNames: new Set(),
      families: new Map(),
    },
    private sharesContents = false,
  ) {}

  find(name: string): Variable | undefined {
    for (let table: VariableTable | undefined = this; table; table = table.parent) {
      const variable = table.contents.variables.get(name)
      if (variable) return variable
    }
    return undefined
  }

  /** The record for `name`, made this table's own so that it can be changed. */
  edit(name: string): Variable {
    this.writes++
    if (this.sharesContents) this.unshare()
    const own = this.contents.variables.get(name)
    if (own?.owner === this.token) return own
    const old = own ?? this.parent?.find(name)
    const variable: Variable = {
      value: old?.value,
      weakValue: old?.weakValue,
      flags: old?.flags && new Map(old.flags),
      weakFlags: old?.weakFlags,
      append: old?.append,
      prepend: old?.prepend,
      remove: old?.remove,
      variants: old?.variants,
      place: old?.place,
      history: old?.history,
      owner: this.token,
    }
    this.contents.variables.set(name, variable)
    if (!old) this.index(name)
    return variable
  }

  /** Deleted names are included. */
  family(stem: string): readonly string[] {
    return [...(this.parent?.family(stem) ?? []), ...(this.contents.families.get(stem) ?? [])]
  }

  /** At least the names that have this flag. */
  flagged(flag: string): string[] {
    const names = this.parent?.flagged(flag) ?? []
    for (const [name, { flags, weakFlags }] of this.contents.variables) {
      if (flags?.has(flag) || weakFlags?.has(flag)) names.push(name)
    }
    return names
  }

  /** The names that have a list of variants, if only an empty one. */
  overridden(): string[] {
    const names = new Set(this.parent?.overridden())
    for (const [name, { variants }] of this.contents.variables) {
      if (variants) names.add(name)
      else names.delete(name)
    }
    return [...names]
  }

  /** Grows whenever a layer below changes. */
  inheritedWrites(): number {
    let writes = 0
    for (let table = this.parent; table; table = table.parent) writes += table.writes
    return writes
  }

  /** The union of one index over all layers. */
  names(index: NameIndex): Set<string> {
    const names = this.parent?.names(index) ?? new Set<string>()
    for (const name of this.contents[index].keys()) names.add(name)
    return names
  }

  /** An independent table with the same contents. Whichever of the two is written to first pays for the copy. */
  snapshot(parent: VariableTable | undefined): VariableTable {
    this.sharesContents = true
    this.token = ++lastToken
    return new VariableTable(parent, this.contents, true)
  }

  private index(name: string): void {
    const { templatedNames, families } = this.contents
    if (name.includes('${')) templatedNames.add(name)
    const stem = familyOf(name)
    if (stem !== undefined) families.set(stem, [...(families.get(stem) ?? []), name])
  }

  private unshare(): void {
    const { variables, templatedNames, exportedNames, families } = this.contents
    this.contents = {
      variables: new Map(variables),
      templatedNames: new Set(templatedNames),
      exportedNames: new Set(exportedNames),
      families: new Map(families),
    }
    this.sharesContents = false
  }
}
