import { MetadataError } from '../../errors.ts'
import { splitWords } from '../language/datastore/values.ts'

/** Reads `NAME=value NAME=value`, the form of FAKEROOTENV and its kin. */
export function parseAssignments(variable: string, text: string | undefined): Record<string, string> {
  const assignments = splitWords(text ?? '').map((word) => {
    const split = word.indexOf('=')
    if (split < 1) throw new MetadataError(`${variable} holds "${word}", but each of its words must be NAME=value`)
    return [word.slice(0, split), word.slice(split + 1)]
  })
  return Object.fromEntries(assignments)
}
