import type { Dialect } from './dialect.ts'
import { Evaluator } from './evaluator.ts'
import { expandKeys } from './key-expansion.ts'
import { NameError, renamedVariableError } from './name-error.ts'
import { type NameShape, type Operation, OUTDATED_OPERATION, stemOf } from './names.ts'
import type { Change, Datastore, Expansion, Place, Value } from './types.ts'
import { pythonStr, splitWords } from './values.ts'
import { hasContent, type NameIndex, type Variable, VariableTable } from './variable-table.ts'

/** Who makes a change. `op` and `detail` replace what the history would say by itself. */
export type Origin = Place & Partial<Change>

const OPERATIONS: readonly Operation[] = ['append', 'prepend', 'remove']
const NO_FLAGS: ReadonlyMap<string, Value> = new Map()
const NO_FILTERS: ReadonlyMap<string, string> = new Map()

/** The writing half of a datastore, and its public face. */
export class Store implements Datastore {
  /** Numbers the stores in the message being written. Far quicker than a replacer function for `JSON.stringify`. */
  static serialiser: { idOf(store: Store): number } | undefined
  private evaluator: Evaluator | undefined

  constructor(
    readonly dialect: Dialect,
    readonly table = new VariableTable(undefined),
    /** Python expressions that rewrite a variable's expanded value, by the name without overrides. */
    public filters = NO_FILTERS,
    /** Whether changes go into the variables' histories. */
    public tracking = dialect.tracking,
  ) {}

  private get reading(): Evaluator {
    this.evaluator ??= new Evaluator(this, this.table, this.dialect)
    return this.evaluator.refreshed()
  }

  toJSON(): { $store: number | undefined } {
    return { $store: Store.serialiser?.idOf(this) }
  }

  private canonical(name: string): string {
    return this.dialect.names.canonical(name)
  }

  getVar(name: string, expand = true, weak = true): Value | undefined {
    if (!expand) return this.reading.rawValue(this.canonical(name), weak)
    return weak ? this.reading.valueOf(name) : this.reading.expandedValue(this.canonical(name), false)
  }

  /** The value as assigned, without overrides or appends: what `+=` and `?=` see. */
  assignedValue(name: string, weak = false): Value | undefined {
    const variable = this.reading.find(this.canonical(name))
    return (weak && variable?.value === undefined ? variable?.weakValue : variable?.value) ?? undefined
  }

  text(name: string): string | undefined {
    const value = this.getVar(name)
    return value === undefined ? undefined : pythonStr(value)
  }

  words(name: string): string[] {
    return splitWords(this.text(name))
  }

  list(name: string, flag?: string): readonly string[] {
    const value = flag ? this.getFlag(name, flag, false) : this.assignedValue(name)
    return Array.isArray(value) ? value : []
  }

  getFlag(name: string, flag: string, expand = true, weak = true): Value | undefined {
    const variable = this.reading.findFlags(this.canonical(name))
    const value = variable?.flags?.get(flag) ?? (weak ? variable?.weakFlags?.get(flag) : undefined) ?? undefined
    const needsExpanding = expand && typeof value === 'string' && value.includes('${')
    return needsExpanding ? this.reading.expandedFlag(this.canonical(name), flag, value) : value
  }

  flagText(name: string, flag: string): string | undefined {
    const value = this.getFlag(name, flag)
    return value === undefined ? undefined : pythonStr(value)
  }

  flags(name: string): ReadonlyMap<string, Value> {
    const { flags = NO_FLAGS, weakFlags } = this.reading.findFlags(this.canonical(name)) ?? {}
    return weakFlags ? new Map([...weakFlags, ...flags]) : flags
  }

  expand(text: string, name?: string): string {
    return text.includes('${') ? this.reading.expandText(text, name) : text
  }

  expandWithReferences(text: string, name?: string): Expansion {
    return this.reading.inspect(text, (usage) => this.reading.expandText(text, name, usage))
  }

  inspect(name: string, flag?: string): Expansion {
    const raw = flag ? this.getFlag(name, flag, false) : this.getVar(name, false)
    if (typeof raw !== 'string') return this.reading.inspect(raw, () => raw)
    if (flag) return this.expandWithReferences(raw, `${name}[${flag}]`)
    return this.reading.inspect(raw, (usage) => this.reading.expandedValue(this.canonical(name), true, usage))
  }

  keys(): string[] {
    return this.existing('variables')
  }

  exportCandidates(): string[] {
    return this.existing('exportedNames')
  }

  /** The names that hold a `${...}` still. */
  templatedKeys(): string[] {
    return this.existing('templatedNames')
  }

  private existing(index: NameIndex): string[] {
    return [...this.table.names(index)].filter((name) => this.hasKey(name))
  }

  hasKey(name: string): boolean {
    const variable = this.table.find(name)
    if (!variable) return false
    return (
      hasContent(variable) || Boolean(variable.variants?.some((variant) => this.reading.overrides().selects(variant)))
    )
  }

  /** The record behind a name, to be looked at only. */
  variable(name: string): Readonly<Variable> | undefined {
    return this.reading.find(this.canonical(name))
  }

  history(name: string): readonly Change[] {
    return this.variable(name)?.history ?? []
  }

  forgetVolatileValues(): void {
    this.evaluator?.cache.anything.outdate()
  }

  forgetExpansions(): void {
    this.evaluator?.cache.clear()
  }

  isActiveVariant(name: string): boolean {
    return this.dialect.names.shape(name).bases.some(({ variant }) => this.reading.overrides().selects(variant))
  }

  filterFor(name: string): string | undefined {
    return this.filters.size ? this.filters.get(stemOf(name)) : undefined
  }

  setFilter(name: string, filter: string | undefined): void {
    const filters = new Map(this.filters)
    if (filter) filters.set(name, filter)
    else filters.delete(name)
    this.filters = filters
    this.forgetExpansions()
  }

  expandKeys(source: Datastore = this): void {
    expandKeys(this, source)
  }

  createCopy(): Store {
    return new Store(this.dialect, new VariableTable(this.table), this.filters, this.tracking)
  }

  /** An assignment as a file makes it: pending appends and overrides stay. */
  assign(name: string, value: Value, origin?: Origin): void {
    const shape = this.checkedShape(name, origin)
    const variable = this.edit(shape.target)
    const { operation, conditions } = shape
    if (operation) {
      variable[operation] = [...(variable[operation] ?? []), { text: pythonStr(value), conditions }]
      variable.place ??= origin
    } else {
      variable.value = value
      variable.place = origin
    }
    if (origin && this.tracking) {
      const { separator } = this.dialect.names
      const op = operation && separator + operation + (conditions.length ? `[${conditions.join(separator)}]` : '')
      this.record(variable, op ? { ...origin, op } : origin, 'set', value)
    }
    this.link(shape.bases)
  }

  assignWeak(name: string, value: Value, origin?: Origin): void {
    this.refuseRenamed(name, name, origin)
    const variable = this.edit(this.canonical(name))
    variable.weakValue = value
    variable.place ??= origin
    this.record(variable, origin, 'set', value, '_defaultval')
    this.link(this.dialect.names.basesOf(this.canonical(name)))
  }

  setVar(name: string, value: Value, origin?: Origin): void {
    const { target, operation } = this.checkedShape(name, origin)
    const old = operation ? undefined : this.table.find(target)
    if (old?.variants || old?.append || old?.prepend || old?.remove) {
      const active = old.variants?.filter((variant) => this.reading.overrides().selects(variant)) ?? []
      for (const variant of active) this.delVar(variant.name)
      const variable = this.edit(target)
      variable.variants = variable.append = variable.prepend = variable.remove = undefined
    }
    this.assign(name, value, origin)
  }

  appendVar(name: string, text: string, origin?: Origin): void {
    this.assign(`${name}:append`, text, origin)
  }

  prependVar(name: string, text: string, origin?: Origin): void {
    this.assign(`${name}:prepend`, text, origin)
  }

  delVar(name: string, origin?: Origin): void {
    const target = this.canonical(name)
    const variable = this.edit(target)
    variable.value = variable.weakValue = variable.flags = variable.weakFlags = undefined
    variable.variants = variable.append = variable.prepend = variable.remove = undefined
    this.record(variable, origin, 'del', '')
    for (const { base } of this.dialect.names.basesOf(target)) {
      const variants = this.table.find(base)?.variants
      if (variants) this.edit(base).variants = variants.filter((variant) => variant.name !== target)
    }
  }

  /** Moves the value, its pending operations and its variants. Flags are left behind, as in BitBake. */
  renameVar(oldName: string, newName: string, origin?: Origin): void {
    const [from, to] = [this.canonical(oldName), this.canonical(newName)]
    if (from === to) return
    const old = { ...this.table.find(from) }
    const value = this.assignedValue(from, true)
    if (old.history) this.edit(to).history = [...this.history(to), ...old.history]
    if (value === undefined) this.link(this.dialect.names.basesOf(to))
    else
      this.assign(
        to,
        value,
        (origin ?? old.place) && { ...((origin ?? old.place) as Place), op: `rename from ${from}` },
      )
    for (const operation of OPERATIONS) {
      const pending = old[operation]
      if (!pending) continue
      const variable = this.edit(to)
      variable[operation] = [...(variable[operation] ?? []), ...pending]
    }
    if (old.variants) {
      const renamed = (name: string) => name.replaceAll(from, () => to)
      this.edit(to).variants = old.variants.map((variant) => ({ ...variant, name: renamed(variant.name) }))
      for (const variant of old.variants) this.renameVar(variant.name, renamed(variant.name))
    }
    this.delVar(from)
  }

  setFlag(name: string, flag: string, value: Value, origin?: Origin): void {
    this.refuseRenamed(name, name, origin)
    if (name === 'BB_RENAMED_VARIABLES' && this.dialect.renamedVariables.size) {
      this.dialect.renamedVariables.set(flag, pythonStr(value))
    }
    const variable = this.editFlagged(name, flag, value, origin)
    variable.flags ??= new Map()
    variable.flags.set(flag, value)
  }

  setWeakFlag(name: string, flag: string, value: Value, origin?: Origin): void {
    const variable = this.editFlagged(name, flag, value, origin)
    variable.weakFlags = new Map(variable.weakFlags).set(flag, value)
  }

  delFlag(name: string, flag: string, origin?: Origin): void {
    this.forgetVolatileValues()
    if (!this.flags(name).has(flag)) return
    const variable = this.edit(this.canonical(name))
    variable.flags?.delete(flag)
    variable.weakFlags &&= new Map([...variable.weakFlags].filter(([weakFlag]) => weakFlag !== flag))
    this.record(variable, origin, 'delFlag', '', flag)
  }

  /** Leaves nothing but the assigned value. */
  delFlags(name: string, origin?: Origin): void {
    const variable = this.edit(this.canonical(name))
    variable.weakValue = variable.flags = variable.weakFlags = undefined
    variable.append = variable.prepend = variable.remove = undefined
    this.record(variable, origin, 'delete flags', '')
  }

  private edit(name: string): Variable {
    this.evaluator?.cache.written(name)
    return this.table.edit(name)
  }

  private editFlagged(name: string, flag: string, value: Value, origin: Origin | undefined): Variable {
    const target = this.canonical(name)
    const variable = this.edit(target)
    if (flag === 'export' || flag === 'unexport') this.table.contents.exportedNames.add(target)
    this.record(variable, origin, 'set', value, flag)
    return variable
  }

  private link(bases: NameShape['bases']): void {
    for (const { base, variant } of bases) {
      const variants = this.table.find(base)?.variants ?? []
      if (!variants.some(({ name }) => name === variant.name)) this.edit(base).variants = [...variants, variant]
    }
  }

  private record(variable: Variable, origin: Origin | undefined, op: string, value: Value, flag?: string): void {
    if (!origin || !this.tracking) return
    const { file, line, func } = origin
    const change: Change = { file, line, func, flag, op: origin.op ?? op, detail: origin.detail ?? pythonStr(value) }
    variable.history = [...(variable.history ?? []), change]
  }

  private checkedShape(name: string, origin: Origin | undefined): NameShape {
    const shape = this.dialect.names.shape(this.canonical(name))
    if (shape.outdated) {
      const modern = name.replace(new RegExp(`${OUTDATED_OPERATION.source}(.*)`), (tail) => tail.replaceAll('_', ':'))
      throw new NameError(`${name} uses the old override syntax`, `write ${modern}`, origin)
    }
    this.refuseRenamed(shape.stem, name, origin)
    return shape
  }

  private refuseRenamed(stem: string, name: string, origin: Origin | undefined): void {
    const successor = this.dialect.renamedVariables.get(stem)
    if (successor !== undefined) throw renamedVariableError(name, successor, origin)
  }
}
