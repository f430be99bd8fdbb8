// Checks another tool's config, so that a fault in it is named and an unknown key is listed.
import { UsageError } from 'tapbake'
import * as v from 'valibot'

export const texts = v.optional(v.array(v.string()))

export function parseForeign<Schema extends v.GenericSchema>(
  schema: Schema,
  data: unknown,
  place: string,
): v.InferOutput<Schema> {
  const result = v.safeParse(schema, data)
  if (result.success) return result.output
  const [issue] = result.issues
  throw new UsageError(
    `${[place, v.getDotPath(issue), issue.message].filter(Boolean).join(': ')}. Nothing was written.`,
  )
}

/** Comments and `$schema` aside. */
export function unknownKeys(data: object, { entries }: { readonly entries: object }): string[] {
  return Object.keys(data).filter((key) => !Object.hasOwn(entries, key) && !/^([#$]|\/\/)/.test(key))
}
