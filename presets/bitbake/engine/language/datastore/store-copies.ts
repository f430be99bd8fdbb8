import type { Dialect } from './dialect.ts'
import { Store } from './store.ts'
import type { Value } from './types.ts'
import { type TableContents, type Variable, VariableTable } from './variable-table.ts'

/** Copies that share nothing changeable with the originals, yet relate to each other as those do. For a fork. */
export function snapshotStores<Key>(stores: ReadonlyMap<Key, Store>): Map<Key, Store> {
  const snapshots = new Map<VariableTable, VariableTable>()
  const snapshotOf = (table: VariableTable): VariableTable => {
    const snapshot = snapshots.get(table) ?? table.snapshot(table.parent && snapshotOf(table.parent))
    snapshots.set(table, snapshot)
    return snapshot
  }
  return new Map(
    [...stores].map(([key, store]) => [
      key,
      new Store(store.dialect, snapshotOf(store.table), store.filters, store.tracking),
    ]),
  )
}

/** Stores in a form that can be posted to another thread. Indexes point to earlier entries. */
export interface PackedStores {
  readonly tables: readonly {
    readonly parent: number | undefined
    readonly contents: TableContents
    /** The variables whose value is a datastore. */
    readonly nested: readonly (readonly [name: string, table: number])[]
  }[]
  readonly stores: readonly { readonly table: number; readonly filters: ReadonlyMap<string, string> }[]
}

export function packStores(stores: readonly Store[]): PackedStores {
  const tables: PackedStores['tables'][number][] = []
  const indexes = new Map<VariableTable, number>()
  const pack = (table: VariableTable): number => {
    const known = indexes.get(table)
    if (known !== undefined) return known
    const parent = table.parent && pack(table.parent)
    const nested: [string, number][] = []
    const variables = new Map<string, Variable>()
    for (const [name, variable] of table.contents.variables) {
      const { value, place } = variable
      if (value instanceof Store) nested.push([name, pack(value.table)])
      const plain: Value | undefined = value instanceof Store ? undefined : value
      variables.set(name, {
        ...variable,
        value: plain,
        place: place && { file: place.file, line: place.line },
        owner: 0,
      })
    }
    indexes.set(table, tables.length)
    return tables.push({ parent, contents: { ...table.contents, variables }, nested }) - 1
  }
  return { tables, stores: stores.map(({ table, filters }) => ({ table: pack(table), filters })) }
}

export function unpackStores(packed: PackedStores, dialect: Dialect): Store[] {
  const tables: VariableTable[] = []
  for (const { parent, contents, nested } of packed.tables) {
    const table = new VariableTable(parent === undefined ? undefined : tables[parent], contents)
    for (const [name, index] of nested) table.edit(name).value = new Store(dialect, tables[index])
    tables.push(table)
  }
  return packed.stores.map(({ table, filters }) => new Store(dialect, tables[table], filters))
}

/** A write by its name in python/writes.ts, with the variable and the other arguments. */
export type Rebuilding = readonly [operation: 'assign' | 'assignWeak' | 'setFlag', name: string, ...rest: Value[]]

/** The writes that make an empty store, in any process, equal to this one. Histories are left out. */
export function writesToRebuild(data: Store): Rebuilding[] {
  const { separator } = data.dialect.names
  return [...data.table.names('variables')].flatMap((name) => {
    const variable = data.table.find(name) as Variable
    const writes: Rebuilding[] = [...data.flags(name)].map(([flag, value]) => ['setFlag', name, flag, value])
    if (variable.weakValue !== undefined) writes.push(['assignWeak', name, variable.weakValue])
    if (variable.value !== undefined) writes.push(['assign', name, variable.value])
    for (const operation of ['append', 'prepend', 'remove'] as const)
      for (const { text, conditions } of variable[operation] ?? [])
        writes.push(['assign', [name, operation, ...conditions].join(separator), text])
    return writes
  })
}
