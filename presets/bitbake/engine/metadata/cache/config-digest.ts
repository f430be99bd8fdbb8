import { createHash } from 'node:crypto'
import { Store } from '../../language/datastore/store.ts'
import type { Value } from '../../language/datastore/types.ts'
import { isPythonObject } from '../../language/datastore/values.ts'
import type { Variable } from '../../language/datastore/variable-table.ts'
import type { ParsingHost } from '../host.ts'

/** They change from run to run, or with any included file, and do not shape recipes. */
const INCIDENTAL = ['__base_depends', '__depends', 'BBINCLUDED', 'BB_CMDLINE']

/** The text kept with a container leaves out a large one's contents, and whatever was put in later. */
const CONTAINER = /^([[{(]|set\(|<(dict|list|tuple|set|frozenset|defaultdict|OrderedDict)>$)/

function describeValue(host: ParsingHost, value: Value | undefined): unknown {
  if (value instanceof Store)
    return [...value.table.contents.variables].map(([name, variable]) => [name, variable.value]).sort()
  if (!isPythonObject(value)) return value
  return CONTAINER.test(value.text) ? host.dialect.interpreter.describe(value) : value.text
}

function describe(host: ParsingHost, variable: Variable): string {
  const { value, weakValue, flags = [], weakFlags = [], append, prepend, remove, variants } = variable
  const described = [...flags, ...weakFlags].map(([flag, flagValue]) => [flag, describeValue(host, flagValue)])
  const variantNames = variants?.map(({ name }) => name)
  return JSON.stringify([describeValue(host, value), weakValue, described, append, prepend, remove, variantNames])
}

/** Changes with any variable of any multiconfig. `environment` is the part that Python's `os.environ` has. */
export function digestConfig(host: ParsingHost, environment: Readonly<Record<string, string>>): string {
  const lines: string[] = [host.release.name]
  for (const [mc, data] of host.configs) {
    const ignored = undigestedVariables(host, data)
    for (const [name, variable] of data.table.contents.variables) {
      if (ignored.has(name)) continue
      lines.push(`${mc} ${name}${describe(host, variable)}`)
      if (mc === '' && name in environment) lines.push(`${name}=${environment[name]}`)
    }
    for (const [name, filter] of data.filters) lines.push(`${mc} ${name}|${filter}`)
  }
  return createHash('sha1').update(lines.sort().join('\n')).digest('base64url')
}

/** The variables that may change without outdating the parse cache. */
export function undigestedVariables(host: ParsingHost, data: Store): Set<string> {
  return new Set([...INCIDENTAL, ...data.words(host.release.language.configHashIgnoreVariable)])
}
