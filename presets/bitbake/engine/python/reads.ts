import { RecentMap } from '../language/datastore/recent-map.ts'
import type { Store } from '../language/datastore/store.ts'

/**
 * A read from Python. Its key is NAME for a value, NAME\0FLAG for a flag, or NAME\0 for all flags. In front, \1 asks
 * for it unexpanded, \2 makes the rest a text to expand, \3 asks for the variable's overridden forms, and \4 for
 * the names that start with NAME and a colon, between line ends.
 */
export interface Read {
  readonly key: string
  readonly kind: 'value' | 'flag' | 'flags' | 'text' | 'variants' | 'family'
  readonly name: string
  readonly flag: string
  readonly expand: boolean
}

const MARKED_KINDS = { 2: 'text', 3: 'variants', 4: 'family' } as const
const RECENT_READS = 4000

const reads = new RecentMap(RECENT_READS, (key): Read => {
  const mark = key.charCodeAt(0)
  const marked = MARKED_KINDS[mark as 2 | 3 | 4]
  const [name, flag] = marked ? [key.slice(1)] : key.slice(mark === 1 ? 1 : 0).split('\0')
  const kind = marked ?? (flag === undefined ? 'value' : flag ? 'flag' : 'flags')
  return { key, kind, name, flag: flag ?? '', expand: mark !== 1 }
})

export function readFor(key: string): Read {
  return reads.get(key)
}

export function perform(store: Store, { kind, name, flag, expand }: Read): unknown {
  switch (kind) {
    case 'value':
      return store.getVar(name, expand) ?? null
    case 'flag':
      return store.getFlag(name, flag, expand) ?? null
    case 'flags':
      return [...store.flags(name)]
    case 'text':
      return store.expand(name)
    case 'variants':
      return store.variable(name)?.variants?.map((variant) => [variant.name, variant.suffix]) ?? null
    case 'family':
      return `\n${store.table.family(name).join('\n')}\n`
  }
}

/** Values for Python to keep; lib/bb/_known.py decides for how long. */
export class Answers {
  private readonly plain: unknown[] = []
  private readonly derived: unknown[] = []

  /** With underscores for overrides, Python cannot tell which names a write reaches. */
  constructor(
    private readonly store: Store,
    private outlivesWrites = store.dialect.rules.separator === ':',
  ) {}

  read(read: Read): unknown {
    const { store } = this
    const value = perform(store, read)
    // Setting a variable deletes its active variants, which Python would not notice.
    if (read.kind === 'value' && read.name.includes(':') && store.isActiveVariant(read.name))
      this.outlivesWrites = false
    ;(isDerived(store, read) ? this.derived : this.plain).push(read.key, value)
    return value
  }

  /** Keys and values alternate, since objects with many keys are slow to build. */
  toJSON(): unknown {
    const { store } = this
    return [this.plain, this.derived, this.outlivesWrites && !store.hasVolatileValues()]
  }
}

/** Whether the answer depends on other variables than the one named. */
export function isDerived(store: Store, { kind, name, flag, expand }: Read): boolean {
  if (kind === 'text') return true
  if (kind === 'flag') return expand && hasReference(store.getFlag(name, flag, false))
  const variable = kind === 'value' ? store.table.find(name) : undefined
  if (!variable) return false
  if (variable.variants || variable.append || variable.prepend) return true
  return expand && Boolean(variable.remove || hasReference(variable.value ?? variable.weakValue))
}

function hasReference(value: unknown): boolean {
  return typeof value === 'string' && value.includes('${')
}
