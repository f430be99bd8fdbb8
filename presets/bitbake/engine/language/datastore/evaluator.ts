import { MetadataError } from '../../../errors.ts'
import type { Dialect } from './dialect.ts'
import { ExpansionCache, type Slot } from './expansion-cache.ts'
import { ExpansionError } from './expansion-error.ts'
import { Overrides } from './overrides.ts'
import type { Store } from './store.ts'
import type { TextScope, Usage } from './text-expansion.ts'
import type { Expansion, Value } from './types.ts'
import { pythonStr, splitWords } from './values.ts'
import type { Variable, VariableTable } from './variable-table.ts'

const MAX_DEPTH = 300
/** Settling OVERRIDES may enter a variable again while it is being read, so once more is not yet a circle. */
const MAX_REENTRIES = 3
const MAX_OVERRIDE_ROUNDS = 6

interface FullUsage extends Usage {
  readonly removals: string[]
}

/** The reading half of a datastore: applies overrides, appends and removals, expands, and remembers the results. */
export class Evaluator implements TextScope {
  readonly cache = new ExpansionCache()
  /** The value being computed, which depends on whatever is read now. */
  private reader: Slot | undefined
  private current: Overrides
  private settling = false
  private overridesAreVolatile = false
  private outsideChanges = -1

  constructor(
    private readonly store: Store,
    private readonly table: VariableTable,
    private readonly dialect: Dialect,
  ) {
    this.current = new Overrides('', dialect.names.separator)
  }

  /** Call before reading: a store sees later changes to the store that it was copied from. */
  refreshed(): this {
    const changes = this.table.inheritedWrites() + this.dialect.epoch
    if (changes !== this.outsideChanges) {
      this.outsideChanges = changes
      this.cache.clear()
    }
    return this
  }

  /** Looks a record up, and makes the value being computed depend on it. */
  find(name: string): Variable | undefined {
    if (this.reader || this.dialect.depth) this.dependOn(name, this.cache.slot(name))
    return this.table.find(name)
  }

  findFlags(name: string): Variable | undefined {
    if (this.reader) this.cache.slot(name).readBy(this.reader)
    if (this.dialect.depth) this.dialect.noteIngredient(`${name}\0`)
    return this.table.find(name)
  }

  valueOf(reference: string): Value | undefined {
    const name = this.dialect.names.canonical(reference)
    const slot = this.cache.slot(name)
    if (!slot.known) this.compute(name, slot)
    if (slot.isVolatile) this.dialect.volatileReads++
    this.dependOn(name, slot)
    return slot.value
  }

  /** `text` is the flag as it was assigned. */
  expandedFlag(name: string, flag: string, text: string): Value | undefined {
    const slot = this.cache.slot(`${name}\0${flag}`)
    if (!slot.known) {
      this.cache.slot(name).readBy(slot)
      this.fill(slot, () => this.expandText(text, `${name}[${flag}]`))
    }
    if (slot.isVolatile) this.dialect.volatileReads++
    slot.readBy(this.reader)
    return slot.value
  }

  evaluate(code: string): string | undefined {
    try {
      const { text, pure } = this.dialect.interpreter.evaluate(code, this.store)
      if (!pure) this.dialect.volatileReads++
      return text
    } catch (error) {
      throw ExpansionError.fromInlinePython(error, code)
    }
  }

  rawValue(name: string, weak = true): Value | undefined {
    const variable = this.find(name)
    return variable && this.assemble(variable, weak)
  }

  expandedValue(name: string, weak: boolean, usage?: FullUsage): Value | undefined {
    const variable = this.find(name)
    return variable && this.expandVariable(name, variable, weak, usage)
  }

  expandText(text: string, name: string | undefined, usage?: Usage): string {
    try {
      return this.nested(text, usage)
    } catch (error) {
      if (name && error instanceof ExpansionError) error.reachedFrom(name, undefined)
      throw error
    }
  }

  inspect(raw: Value | undefined, expand: (usage: FullUsage) => Value | undefined): Expansion {
    const usage: FullUsage = { references: new Set(), expressions: [], removals: [] }
    return { raw, value: expand(usage), ...usage }
  }

  overrides(): Overrides {
    if (!this.settling && !this.cache.overridesSource.known) this.settleOverrides()
    if (this.overridesAreVolatile) this.dialect.volatileReads++
    this.cache.overrides.readBy(this.reader)
    return this.current
  }

  private dependOn(name: string, slot: Slot): void {
    slot.readBy(this.reader)
    if (slot.isIngredient || this.dialect.depth === 0) return
    slot.isIngredient = true
    this.dialect.noteIngredient(name)
  }

  private compute(name: string, slot: Slot): void {
    const variable = this.table.find(name)
    if (!variable) {
      slot.value = undefined
      slot.isVolatile = false
      slot.known = true
      return
    }
    if (slot.entered >= MAX_REENTRIES)
      throw new ExpansionError('it refers to itself; use := or :append to extend a value')
    this.fill(slot, () => this.expandVariable(name, variable, true))
  }

  private fill(slot: Slot, work: () => Value | undefined): void {
    const { dialect, reader: outer } = this
    const { volatileReads } = dialect
    this.reader = slot
    slot.entered++
    try {
      slot.value = work()
    } finally {
      slot.entered--
      this.reader = outer
    }
    slot.isVolatile = dialect.volatileReads !== volatileReads || !dialect.takesShortcuts
    if (slot.isVolatile) this.cache.anything.readBy(slot)
    slot.known = true
  }

  private nested(text: string, usage: Usage | undefined): string {
    const { dialect } = this
    if (dialect.depth >= MAX_DEPTH) throw new ExpansionError(`references are nested more than ${MAX_DEPTH} deep`)
    dialect.depth++
    try {
      return dialect.expander.expand(text, this, usage)
    } finally {
      dialect.depth--
    }
  }

  private expandVariable(name: string, variable: Variable, weak: boolean, usage?: FullUsage): Value | undefined {
    const raw = this.assemble(variable, weak)
    if (typeof raw !== 'string') return raw
    try {
      const expanded = raw.includes('${') ? this.nested(raw, usage) : raw
      const kept =
        expanded && (variable.remove || variable.variants) ? this.withoutRemoved(expanded, variable, usage) : expanded
      const filter = kept && this.store.filterFor(name)
      if (!filter) return kept
      this.dialect.volatileReads++
      return this.dialect.interpreter.applyFilter(filter, kept)
    } catch (error) {
      if (error instanceof ExpansionError) error.reachedFrom(name, variable.place)
      throw error
    }
  }

  /** The unexpanded value: the winning variant's or the variable's own, with the active appends and prepends. */
  private assemble(variable: Variable, weak: boolean): Value | undefined {
    const { variants, append, prepend } = variable
    const own = variable.value === undefined && weak ? variable.weakValue : variable.value
    if (!variants && !append && !prepend) return own ?? undefined

    const winner = variants && this.overrides().winner(variants)
    let value = (winner && this.rawValue(winner.name)) ?? own ?? undefined
    if ((append || prepend) && this.dialect.rules.inactiveAppendSets) value ??= ''
    for (const pending of append ?? []) {
      if (!pending.conditions.length || this.overrides().applies(pending)) value = pythonStr(value ?? '') + pending.text
    }
    for (const pending of prepend ?? []) {
      if (!pending.conditions.length || this.overrides().applies(pending)) value = pending.text + pythonStr(value ?? '')
    }
    return value
  }

  /** White space stays where a word is taken out, as in BitBake. */
  private withoutRemoved(text: string, variable: Variable, usage: FullUsage | undefined): string {
    let result = text
    for (const removal of this.removalsOf(variable)) {
      const unwanted = new Set(splitWords(this.nested(removal, undefined)))
      if (!splitWords(text).some((word) => unwanted.has(word))) continue
      usage?.removals.push(removal)
      result = result.replace(/\S+/g, (word) => (unwanted.has(word) ? '' : word))
    }
    return result
  }

  /** Its own active removals, and those that took effect in the winning variant. */
  private removalsOf({ variants, remove = [] }: Variable): Set<string> {
    const removals = new Set(remove.filter((pending) => this.overrides().applies(pending)).map(({ text }) => text))
    const winner = variants && this.overrides().winner(variants)
    const variant = winner && this.find(winner.name)
    if (variant?.remove || variant?.variants) {
      const expand = (usage: FullUsage) => winner && this.expandVariable(winner.name, variant, true, usage)
      for (const removal of this.inspect(undefined, expand).removals) removals.add(removal)
    }
    return removals
  }

  /** OVERRIDES may itself depend on overrides, so it is read until it stops changing. */
  private settleOverrides(): void {
    const { cache } = this
    const { separator } = this.dialect.names
    const outer = this.reader
    this.reader = undefined
    this.settling = true
    try {
      const seen: string[] = []
      for (let text = ''; text !== seen.at(-1); text = pythonStr(this.valueOf('OVERRIDES') ?? '')) {
        if (seen.push(text) > MAX_OVERRIDE_ROUNDS) {
          throw new MetadataError(
            `OVERRIDES never settles, since it depends on overrides. It took these values:\n  ${seen.slice(1).join('\n  ')}`,
          )
        }
        this.current = new Overrides(text, separator)
        cache.overrides.outdate()
      }
      cache.slot('OVERRIDES').readBy(cache.overridesSource)
      cache.overridesSource.readBy(cache.overrides)
      cache.overridesSource.known = true
      this.overridesAreVolatile = cache.slot('OVERRIDES').isVolatile
    } finally {
      this.settling = false
      this.reader = outer
    }
  }
}
