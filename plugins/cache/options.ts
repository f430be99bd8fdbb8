import { parseOptions, sizeSchema } from 'tapbake'
import * as v from 'valibot'

declare module 'tapbake' {
  interface TaskDefinition {
    /** Default: true for a task that declares `outputs`, unless it runs under fakeroot. */
    cache?: boolean
  }
  interface TaskData {
    /** Its outputs are wanted even when all that depends on it is restored, as for a library that is loaded at run time. */
    keepOutputs?: boolean
  }
}

export interface RemoteCacheOptions {
  /** The address under which `/ac` and `/cas` are. */
  readonly url: string
  /** Sent as a bearer token. Default: the variable `TAPBAKE_CACHE_TOKEN`. */
  readonly token?: string
  /** Restores from the server, and stores nothing there. */
  readonly readOnly?: boolean
  /** How long the server may stay silent. Default: 10,000. */
  readonly timeoutMs?: number
}

export interface CacheOptions {
  /** From the project's root. Projects and runs can share one. Default: `cache` in the state folder. */
  readonly dir?: string
  /** Bytes, or a text such as `'500M'`. Default: `'5G'`. */
  readonly maxSize?: number | string
  readonly remote?: RemoteCacheOptions
}

const isHttpUrl = (text: string) => URL.canParse(text) && /^https?:$/.test(new URL(text).protocol)

const optionsSchema = v.strictObject({
  dir: v.optional(v.string()),
  maxSize: v.optional(sizeSchema, '5G'),
  remote: v.optional(
    v.strictObject({
      url: v.pipe(v.string(), v.check(isHttpUrl, 'expected an http or https address')),
      token: v.optional(v.string()),
      readOnly: v.optional(v.boolean()),
      timeoutMs: v.optional(v.pipe(v.number(), v.minValue(1, 'expected 1 or more'))),
    }),
  ),
})

export type Settings = v.InferOutput<typeof optionsSchema>

export function settingsFrom(options: unknown): Settings {
  return parseOptions('cache', optionsSchema, options)
}
