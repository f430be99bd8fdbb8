import { createHash } from 'node:crypto'
import { Store } from '../../language/datastore/store.ts'
import type { Value } from '../../language/datastore/types.ts'
import { isPythonObject } from '../../language/datastore/values.ts'
import type { Variable } from '../../language/datastore/variable-table.ts'
import type { ParsingHost } from '../host.ts'

/** They change from run to run, or with any included file, and do not shape recipes. */
const INCIDENTAL = ['__base_depends', '__depends', 'BBINCLUDED', 'BB_CMDLINE']

export interface ConfigDigest {
  /** Covers everything below. */
  readonly whole: string
  /** Covers what reaches recipes without being looked up: Python functions, the environment and computed names. */
  readonly ambient: string
}

const digest = (text: string) => createHash('sha1').update(text).digest('base64url')

function describeValue(value: Value | undefined): unknown {
  if (value instanceof Store)
    return [...value.table.contents.variables].map(([name, variable]) => [name, variable.value]).sort()
  return isPythonObject(value) ? value.text : value
}

function describe({
  value,
  weakValue,
  flags = new Map(),
  weakFlags,
  append,
  prepend,
  remove,
  variants,
}: Variable): string {
  const described = [...flags, ...(weakFlags ?? [])].map(([flag, flagValue]) => [flag, describeValue(flagValue)])
  return JSON.stringify([
    describeValue(value),
    weakValue,
    described,
    append,
    prepend,
    remove,
    variants?.map(({ name }) => name),
  ])
}

/** The text of each variable that counts, by `MULTICONFIG NAME`. */
export function describeVariables(host: ParsingHost): Map<string, string> {
  const described = new Map<string, string>()
  for (const [mc, data] of host.configs) {
    const ignored = new Set([...INCIDENTAL, ...data.words(host.release.language.configHashIgnoreVariable)])
    for (const [name, variable] of data.table.contents.variables) {
      if (!ignored.has(name)) described.set(`${mc} ${name}`, describe(variable))
    }
  }
  return described
}

export function digestVariables(host: ParsingHost): Record<string, string> {
  return Object.fromEntries([...describeVariables(host)].map(([name, text]) => [name, digest(text).slice(0, 16)]))
}

/** `environment` is the part that Python's `os.environ` has. */
export function digestConfig(host: ParsingHost, environment: Readonly<Record<string, string>>): ConfigDigest {
  const described = describeVariables(host)
  const ambient: string[] = [host.release.name]
  const others: string[] = []
  for (const [key, text] of described) {
    const [mc, name] = [key.slice(0, key.indexOf(' ')), key.slice(key.indexOf(' ') + 1)]
    const isAmbient = name.includes('${') || host.config(mc).flags(name).has('python')
    ;(isAmbient ? ambient : others).push(key + text)
    if (mc === '' && name in environment) ambient.push(`${name}=${environment[name]}`)
  }
  const ambientDigest = digest(ambient.sort().join('\n'))
  return { ambient: ambientDigest, whole: digest(ambientDigest + others.sort().join('\n')) }
}
