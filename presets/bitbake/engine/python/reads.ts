import { RecentMap } from '../language/datastore/recent-map.ts'
import type { Store } from '../language/datastore/store.ts'

/**
 * A read from Python. Its key is NAME for a value, NAME\0FLAG for a flag, or NAME\0 for all flags. In front, \1 asks
 * for it unexpanded, \2 makes the rest a text to expand, \3 asks for the variable's overridden forms, \4 for
 * the names in the family NAME, \5 for the names that have the flag NAME, and \6 for those that have overridden forms.
 */
export interface Read {
  readonly key: string
  readonly kind: 'value' | 'flag' | 'flags' | 'text' | 'variants' | 'family' | 'flagged' | 'overridden'
  readonly name: string
  readonly flag: string
  readonly expand: boolean
}

const MARKED_KINDS = { 2: 'text', 3: 'variants', 4: 'family', 5: 'flagged', 6: 'overridden' } as const
const RECENT_READS = 4000

const reads = new RecentMap(RECENT_READS, (key): Read => {
  const mark = key.charCodeAt(0)
  const marked = MARKED_KINDS[mark as keyof typeof MARKED_KINDS]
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
      return store.table.family(name)
    case 'flagged':
      return store.table.flagged(name)
    case 'overridden':
      return store.table.overridden()
  }
}

/** Values for Python, by how long lib/bb/_known.py may keep them. Keys and values alternate in each list. */
export class Answers {
  /** Until that name is written. */
  private readonly plain: unknown[] = []
  /** Until a name that any expansion has used is written. */
  private readonly derived: unknown[] = []
  /** Until anything is written. */
  private readonly volatile: unknown[] = []
  /** Not at all. */
  private readonly passing: unknown[] = []
  private readonly texts: unknown[] = []

  /** With underscores for overrides, Python cannot tell which names a write reaches. */
  constructor(
    private readonly store: Store,
    private readonly outlivesWrites = store.dialect.rules.separator === ':',
  ) {}

  /** False if asking again would run Python again. */
  get isRepeatable(): boolean {
    return this.passing.length === 0
  }

  read(read: Read): unknown {
    const { store } = this
    const { volatileReads } = store.dialect
    const value = perform(store, read)
    this.listFor(read, volatileReads).push(read.key, value)
    return value
  }

  /** Lets Python follow further appends to a variable by itself, if nothing else shapes the value. */
  offerText({ kind, name }: Read): void {
    const { store } = this
    const variable = kind === 'value' && this.outlivesWrites ? store.table.find(name) : undefined
    if (!variable?.append && !variable?.prepend) return
    const { append = [], prepend = [], remove, variants } = variable
    const isConditional = [append, prepend].some((texts) => texts.some(({ conditions }) => conditions.length))
    if (isConditional || remove || variants || name.includes(':') || store.filterFor(name)) return
    const text = store.getVar(name, false)
    if (typeof text === 'string') this.texts.push(name, text)
  }

  /** Python that lists the overridden variables goes on to ask for the forms of each. */
  offerVariants(names: readonly string[]): void {
    for (const name of names) this.read(readFor(`\u0003${name}`))
  }

  toJSON(): unknown {
    return [this.plain, this.derived, this.volatile, this.passing, this.texts]
  }

  private listFor(read: Read, volatileReads: number): unknown[] {
    const { store } = this
    const { dialect } = store
    if (!dialect.takesShortcuts) return this.passing
    if (read.kind === 'flagged') return this.plain
    if (read.kind === 'overridden') return this.volatile
    // Setting a variable deletes its active variants, and OVERRIDES decides which those are.
    const isVariant = read.kind !== 'text' && read.name.includes(':') && store.table.find(read.name) !== undefined
    if (isVariant && store.isActiveVariant(read.name)) return this.volatile
    if (dialect.volatileReads !== volatileReads) return read.kind === 'text' ? this.passing : this.volatile
    if (!this.outlivesWrites) return this.volatile
    return isVariant || isDerived(store, read) ? this.derived : this.plain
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
