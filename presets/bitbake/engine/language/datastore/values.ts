import { MetadataError } from '../../../errors.ts'
import type { PythonObject, Value } from './types.ts'

export function isPythonObject(value: unknown): value is PythonObject {
  return typeof value === 'object' && value !== null && '$object' in value
}

/** Python's `bool()`. */
export function isTruthy(value: Value | undefined): boolean {
  if (Array.isArray(value)) return value.length > 0
  return isPythonObject(value) ? value.truthy : Boolean(value)
}

/** Python's `str()`. */
export function pythonStr(value: Value | undefined): string {
  if (typeof value === 'string') return value
  if (value === undefined || value === null) return 'None'
  if (typeof value === 'boolean') return value ? 'True' : 'False'
  if (typeof value === 'number') return String(value)
  if (Array.isArray(value)) return `[${value.map(pythonRepr).join(', ')}]`
  return isPythonObject(value) ? value.text : '<datastore>'
}

const ESCAPES: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\t': '\\t', '\r': '\\r' }

function pythonRepr(text: string): string {
  const escaped = text.replace(/[\\\n\t\r]/g, (character) => ESCAPES[character])
  return text.includes("'") && !text.includes('"') ? `"${escaped}"` : `'${escaped.replaceAll("'", "\\'")}'`
}

/** Reads yes, true, 1 and their opposites. Unset and empty are false. */
export function toBoolean(value: Value | undefined, name = 'A setting'): boolean {
  if (typeof value !== 'string' || value === '') return isTruthy(value)
  const word = value.toLowerCase()
  if (['y', 'yes', '1', 'true'].includes(word)) return true
  if (['n', 'no', '0', 'false'].includes(word)) return false
  throw new MetadataError(`${name} is "${value}", which is neither true (1, yes) nor false (0, no)`)
}

export function splitWords(text: string | undefined): string[] {
  return text?.match(/\S+/g) ?? []
}

/** The names in a list such as `a (>= 1.0) b`. */
export function dependencyNames(text: string | undefined): string[] {
  if (!text?.includes('(')) return splitWords(text)
  let inVersion = false
  return splitWords(text).filter((word) => {
    const isName = !inVersion && !word.startsWith('(')
    inVersion = !isName && !word.endsWith(')')
    return isName
  })
}
