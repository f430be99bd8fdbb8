import type { Store } from '../datastore/store.ts'

/**
 * Answers a read from Python. Its key is NAME for a value, NAME\0FLAG for a flag, or NAME\0 for all flags. In front,
 * \1 asks for it unexpanded, \2 makes the rest a text to expand, and \3 asks for the variable's overridden forms.
 */
export function readKey(store: Store, key: string): unknown {
  const mark = key.charCodeAt(0)
  if (mark === 2) return store.expand(key.slice(1))
  if (mark === 3) return store.variable(key.slice(1))?.variants?.map(({ name, suffix }) => [name, suffix]) ?? null

  const expand = mark !== 1
  const { name, flag } = parseKey(key)
  if (flag === undefined) return store.getVar(name, expand) ?? null
  return flag ? (store.getFlag(name, flag, expand) ?? null) : [...store.flags(name)]
}

const parsedKeys = new Map<string, { name: string; flag: string | undefined }>()

function parseKey(key: string): { name: string; flag: string | undefined } {
  let parsed = parsedKeys.get(key)
  if (!parsed) {
    const [name, flag] = (key.charCodeAt(0) === 1 ? key.slice(1) : key).split('\0')
    parsed = { name, flag }
    parsedKeys.set(key, parsed)
  }
  return parsed
}
