import * as v from 'valibot'
import { UsageError } from '../errors.ts'
import { isSecretName, redact } from './secrets.ts'
import { didYouMean } from './suggest.ts'
import { parseSize } from './units.ts'

type Issue = v.BaseIssue<unknown>
type Key = string | number

/** A number of bytes or a text such as `'1G'`; gives bytes. */
export const sizeSchema: v.GenericSchema<string | number, number> = v.pipe(
  v.union([v.string(), v.number()]),
  v.check((size) => parseSize(size) !== undefined, 'expected a size such as 500M or 1.5G'),
  v.transform((size) => parseSize(size) as number),
)

/** Checks a plugin's options (absent ones count as `{}`). Use `v.strictObject`, so that a misspelt key is caught. */
export function parseOptions<Schema extends v.GenericSchema>(
  plugin: string,
  schema: Schema,
  options: unknown,
): v.InferOutput<Schema> {
  return validate(schema, options ?? {}, `Plugin "${plugin}": `, ['options'])
}

export function validate<Schema extends v.GenericSchema>(
  schema: Schema,
  value: unknown,
  prefix: string,
  base: readonly Key[],
): v.InferOutput<Schema> {
  const result = v.safeParse(schema, value)
  if (result.success) return result.output
  // A misspelt key also shows as a missing one, and the misspelling is the better message.
  const issue = result.issues.find(isUnknownKey) ?? result.issues[0]
  throw new UsageError(prefix + describeIssue(schema, issue, base, []))
}

export function formatPath(path: readonly Key[]): string {
  const part = (key: Key): string =>
    typeof key === 'string' && /^[\w$:-]+$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`
  return path.map(part).join('').replace(/^\./, '')
}

function isUnknownKey(issue: Issue): boolean {
  return issue.type === 'strict_object' && issue.expected === 'never'
}

function describeIssue(schema: unknown, issue: Issue, base: readonly Key[], outer: readonly Key[]): string {
  const path = [...outer, ...(issue.path ?? []).map((item) => item.key as Key)]
  // Of a union's branches, the one that got inside the value is the one that the user meant.
  const inside = issue.issues?.filter((branch) => branch.path) ?? []
  const branch = inside.find(isUnknownKey) ?? inside[0]
  if (branch) return describeIssue(schema, branch, base, path)

  const place = formatPath([...base, ...path])
  if (isUnknownKey(issue)) {
    const known = keysAt(schema, path.slice(0, -1))
    const hint = didYouMean(String(path.at(-1)), known) || (known.length ? ` The keys are: ${known.join(', ')}.` : '')
    return `${place}: unknown key.${hint}`
  }
  if (issue.input === undefined && issue.type.endsWith('object')) return `${place} is required.`
  const problem = /^Invalid \w+: Expected/.test(issue.message)
    ? `expected ${wordTypes(issue.expected ?? '')}`
    : issue.message.replace(/\.$/, '')
  const isSecret = path.length > 0 && isSecretName(String(path.at(-1))) && typeof issue.input !== 'object'
  return isSecret ? `${place}: ${problem}.` : `${place}: ${problem}, but got ${wordValue(issue.input)}.`
}

const TYPE_WORDS: Record<string, string> = {
  Array: 'a list',
  Object: 'an object',
  Function: 'a function',
  string: 'a string',
  number: 'a number',
  boolean: 'true or false',
}

function wordTypes(expected: string): string {
  const types = expected.replace(/^\((.*)\)$/, '$1').split(' | ')
  return types.map((type) => TYPE_WORDS[type] ?? type).join(' or ')
}

export function wordValue(value: unknown): string {
  if (Array.isArray(value)) return 'a list'
  if (typeof value === 'function') return 'a function'
  if (typeof value === 'object' && value !== null) return 'an object'
  return typeof value === 'string' ? JSON.stringify(redact(value).slice(0, 80)) : String(value)
}

interface SchemaShape {
  entries?: Record<Key, unknown>
  wrapped?: unknown
  options?: unknown[]
  item?: unknown
  value?: unknown
}

/** The keys that a schema allows in the object at `path`. */
function keysAt(schema: unknown, path: readonly Key[]): string[] {
  if (typeof schema !== 'object' || schema === null) return []
  const { entries, wrapped, options, item, value } = schema as SchemaShape
  if (wrapped) return keysAt(wrapped, path)
  if (options) return options.flatMap((option) => keysAt(option, path))
  const [first, ...rest] = path
  return first === undefined ? Object.keys(entries ?? {}) : keysAt(entries?.[first] ?? item ?? value, rest)
}
