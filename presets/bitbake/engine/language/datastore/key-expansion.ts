import type { Store } from './store.ts'
import type { Datastore } from './types.ts'
import { pythonStr } from './values.ts'

/** Renames each variable whose name holds `${...}`, reading the references from `source`. */
export function expandKeys(data: Store, source: Datastore): void {
  const renames = data
    .templatedKeys()
    .sort()
    .map((name) => [name, source.expand(name)])
  for (const [name, expanded] of renames) {
    if (name === expanded) continue
    const replaced = data.getVar(expanded, false)
    const value = replaced === undefined ? undefined : data.getVar(name, false)
    if (value !== undefined) {
      data.dialect.warn(
        `Variable key ${name} ("${pythonStr(value)}") replaces the value of ${expanded} ("${pythonStr(replaced)}")`,
      )
    }
    data.renameVar(name, expanded)
  }
}

/** Writes the present value of `name` into every variable that refers to it. */
export function inlineReferences(data: Store, name: string): void {
  const reference = `\${${name}}`
  const value = pythonStr(data.getVar(name, false))
  for (const key of data.keys()) {
    const text = data.getVar(key, false)
    if (typeof text !== 'string' || !text.includes(reference)) continue
    const place = data.variable(key)?.place
    data.setVar(
      key,
      text.replaceAll(reference, () => value),
      place && { ...place, op: `expand ${name}`, detail: undefined },
    )
  }
}
