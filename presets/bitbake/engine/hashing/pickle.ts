// Python's pickle format, for plain data only: nothing in a file is ever run.

/** Writes strings, null, arrays, sets and plain objects. Arrays inside arrays become tuples. */
export function pickle(value: unknown): Buffer {
  const chunks: Buffer[] = []
  const op = (codes: string): unknown => chunks.push(Buffer.from(codes, 'latin1'))
  const group = (before: string, items: Iterable<unknown>, after: string, inArray = false): void => {
    op(before)
    for (const item of items) write(item, inArray)
    op(after)
  }
  const write = (item: unknown, inArray: boolean): void => {
    if (typeof item === 'string') {
      const text = Buffer.from(`X0000${item}`)
      text.writeUInt32LE(text.length - 5, 1)
      chunks.push(text)
    } else if (item === null || item === undefined) op('N')
    else if (item instanceof Set) group('\x8f(', item, '\x90')
    else if (Array.isArray(item)) group('(', item, inArray ? 't' : 'l', true)
    else group('(', Object.entries(item).flat(), 'd')
  }
  group('\x80\x04', [value], '.')
  return Buffer.concat(chunks)
}

/** Reads what `pickle` writes, and what Python's protocols 4 and 5 make of the same data. Sets become arrays. */
export function unpickle(bytes: Buffer): unknown {
  const stack: unknown[] = []
  const marks: number[] = []
  const memo: unknown[] = []
  let at = 0
  const advance = (size: number): number => {
    at += size
    return at - size
  }
  const unsigned = (size: number): number => bytes.readUIntLE(advance(size), size)
  const text = (size: number): string => bytes.toString('utf8', advance(size), at)
  const marked = (): unknown[] => stack.splice(marks.pop() ?? 0)
  const append = (items: unknown[]): void => {
    for (const item of items) (stack.at(-1) as unknown[]).push(item)
  }
  const assign = (items: unknown[], dict = stack.at(-1) as Record<string, unknown>): unknown => {
    for (let index = 0; index < items.length; index += 2) dict[String(items[index])] = items[index + 1]
    return dict
  }
  const operations: Record<string, () => unknown> = {
    '\x80': () => advance(1),
    '\x95': () => advance(8),
    '\x94': () => memo.push(stack.at(-1)),
    h: () => stack.push(memo[unsigned(1)]),
    j: () => stack.push(memo[unsigned(4)]),
    '(': () => marks.push(stack.length),
    N: () => stack.push(null),
    '\x88': () => stack.push('True'),
    '\x89': () => stack.push('False'),
    K: () => stack.push(unsigned(1)),
    M: () => stack.push(unsigned(2)),
    J: () => stack.push(bytes.readInt32LE(advance(4))),
    '\x8c': () => stack.push(text(unsigned(1))),
    X: () => stack.push(text(unsigned(4))),
    '}': () => stack.push(Object.create(null)),
    d: () => stack.push(assign(marked(), Object.create(null))),
    s: () => assign(stack.splice(-2)),
    u: () => assign(marked()),
    a: () => append(stack.splice(-1)),
    '\x85': () => stack.push(stack.splice(-1)),
    '\x86': () => stack.push(stack.splice(-2)),
    '\x87': () => stack.push(stack.splice(-3)),
  }
  for (const code of '])\x8f') operations[code] = () => stack.push([])
  for (const code of 'lt\x91') operations[code] = () => stack.push(marked())
  for (const code of 'e\x90') operations[code] = () => append(marked())

  for (let code = unsigned(1); code !== 0x2e; code = unsigned(1)) {
    const operation = operations[String.fromCharCode(code)]
    if (!operation) throw new Error(`byte ${at - 1} is not plain pickled data`)
    operation()
  }
  return stack.pop()
}
