// Finds `A:x:append` and `A:x +=` where `A:append:x` was meant: they replace the value of A that they seem to extend.
import type { Store } from './store.ts'
import { pythonStr, splitWords } from './values.ts'

const EXTENDING_OPERATORS: Readonly<Record<string, readonly [sign: string, operation: string]>> = {
  append: ['+=', 'append'],
  postdot: ['.=', 'append'],
  prepend: ['=+', 'prepend'],
  predot: ['=.', 'prepend'],
}

/** How a variant that has no value of its own was written, and which operation that stands for. */
function extension(data: Store, variant: string): [written: string, operation: string] | undefined {
  const { value, weakValue, append, prepend } = data.variable(variant) ?? {}
  if (value === undefined && weakValue === undefined && (append || prepend)) {
    const operation = append ? 'append' : 'prepend'
    return [variant + data.dialect.names.separator + operation, operation]
  }
  const changes = data.history(variant).filter(({ flag }) => !flag)
  if (changes.length === 0 || !changes.every(({ op }) => Object.hasOwn(EXTENDING_OPERATORS, op))) return undefined
  const [sign, operation] = EXTENDING_OPERATORS[changes[0].op]
  return [`${variant} ${sign}`, operation]
}

/** One explanation for each such variant of `name` that costs it some of its words. `+=` shows only in histories. */
export function discardedValues(data: Store, name: string): string[] {
  const wordsIn = (store: Store): string[] => splitWords(pythonStr(store.getVar(name, false) ?? ''))
  const kept = new Set(wordsIn(data))
  return (data.variable(name)?.variants ?? []).flatMap(({ name: variant, suffix }) => {
    const [written, operation] = extension(data, variant) ?? []
    if (!written) return []
    const without = data.createCopy()
    without.delVar(variant)
    const lost = wordsIn(without).filter((word) => !kept.has(word))
    if (lost.length === 0) return []
    const place = data.variable(variant)?.place
    const meant = [name, operation, suffix].join(data.dialect.names.separator)
    return [
      `${written}${place ? ` at ${place.file}:${place.line}` : ''} discards "${lost.join(' ')}" of ${name}. ` +
        `It extends the empty ${variant}, which then replaces ${name}. To add to ${name}, write ${meant}.`,
    ]
  })
}
