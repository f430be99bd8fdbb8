import type { Value } from './types.ts'

/** A name's expanded value, and the values that were computed from that name. */
export class Slot {
  known = false
  value: Value | undefined
  /** It came from Python with unknown inputs. As in BitBake, it stands until the next write to the store. */
  isVolatile = false
  /** Whether the dialect has been told that other values depend on this one. */
  isIngredient = false
  /** How many evaluations of it are under way. */
  entered = 0
  private readers: Slot[] | undefined

  readBy(reader: Slot | undefined): void {
    if (!reader) return
    if (!this.readers) this.readers = [reader]
    else if (this.readers[this.readers.length - 1] !== reader) this.readers.push(reader)
  }

  /** Forgets this value and all that came from it. */
  outdate(): void {
    this.known = false
    const { readers } = this
    if (!readers) return
    this.readers = undefined
    for (const reader of readers) reader.outdate()
  }
}

/** Expanded values, each kept until something that it read is written. */
export class ExpansionCache {
  private readonly slots = new Map<string, Slot>()
  /** Read by the volatile values. */
  readonly anything = new Slot()
  /** Known while the active overrides are settled. */
  readonly overridesSource = new Slot()
  /** Read by values that the active overrides shaped. */
  readonly overrides = new Slot()

  slot(name: string): Slot {
    let slot = this.slots.get(name)
    if (!slot) {
      slot = new Slot()
      this.slots.set(name, slot)
    }
    return slot
  }

  written(name: string): void {
    this.slots.get(name)?.outdate()
    this.anything.outdate()
  }

  clear(): void {
    for (const slot of this.slots.values()) slot.outdate()
  }
}
