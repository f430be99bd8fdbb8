import { NameError } from '../language/datastore/name-error.ts'
import type { Origin, Store } from '../language/datastore/store.ts'
import type { Value } from '../language/datastore/types.ts'
import { pythonStr } from '../language/datastore/values.ts'

/** A change that Python queued: the operation, the store, who made it, and the arguments. */
export type Write = readonly [
  operation: string,
  store: number,
  origin: Origin | false | null,
  name: string,
  ...rest: Value[],
]

export function applyWrite(store: Store, [operation, , caller, name, first, second, third]: Write): void {
  const origin = caller || undefined
  if (typeof name !== 'string')
    throw new NameError(`${pythonStr(name)} was used as the name of a variable`, undefined, origin)
  switch (operation) {
    case 'setVar':
    case 'assign':
    case 'assignWeak':
      store[operation](name, first, origin)
      break
    case 'appendVar':
    case 'prependVar':
    case 'renameVar':
    case 'delFlag':
      store[operation](name, pythonStr(first), origin)
      break
    case 'delVar':
    case 'delFlags':
      store[operation](name, origin)
      break
    case 'setFlag':
      store.setFlag(name, pythonStr(first), second, origin)
      break
    case 'extendFlag': {
      const flag = pythonStr(first)
      store.setFlag(name, flag, `${second}${pythonStr(store.getFlag(name, flag, false) || '')}${third}`, origin)
      break
    }
    case 'setFilter':
      store.setFilter(name, first === null ? undefined : pythonStr(first))
      break
    default:
      throw new Error(`Python sent the unknown write ${operation}`)
  }
}
