/** A binary heap. */
export class Heap<Item> {
  readonly #items: Item[] = []
  readonly #precedes: (a: Item, b: Item) => boolean

  constructor(precedes: (a: Item, b: Item) => boolean) {
    this.#precedes = precedes
  }

  peek(): Item | undefined {
    return this.#items[0]
  }

  push(item: Item): void {
    const items = this.#items
    let index = items.length
    for (let parent = (index - 1) >> 1; index > 0 && this.#precedes(item, items[parent]); parent = (index - 1) >> 1) {
      items[index] = items[parent]
      index = parent
    }
    items[index] = item
  }

  pop(): Item | undefined {
    const items = this.#items
    const first = items[0]
    const last = items.pop()
    if (last === undefined || items.length === 0) return first
    let index = 0
    for (let child = 1; child < items.length; child = 2 * index + 1) {
      if (child + 1 < items.length && this.#precedes(items[child + 1], items[child])) child++
      if (!this.#precedes(items[child], last)) break
      items[index] = items[child]
      index = child
    }
    items[index] = last
    return first
  }
}
