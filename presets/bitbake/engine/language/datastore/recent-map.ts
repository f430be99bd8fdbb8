/**
 * A memo that keeps what was used lately. Keys such as `RDEPENDS:busybox` matter for one recipe only, and a plain map
 * would hold hundreds of thousands of them.
 */
export class RecentMap<Value> {
  private recent = new Map<string, Value>()
  private older = new Map<string, Value>()

  /** It holds at most twice `size` entries. */
  constructor(
    private readonly size: number,
    private readonly make: (key: string) => Value,
  ) {}

  get(key: string): Value {
    let value = this.recent.get(key)
    if (value !== undefined) return value
    value = this.older.get(key) ?? this.make(key)
    if (this.recent.size >= this.size) {
      this.older = this.recent
      this.recent = new Map()
    }
    this.recent.set(key, value)
    return value
  }
}
