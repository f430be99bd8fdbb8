// The `service` key of a task.
import * as v from 'valibot'
import type { Readiness } from './protocol.ts'

export type ServiceReadiness =
  /** Something accepts connections there, on this machine. */
  | { readonly port: number }
  /** It answers with a status below 400. */
  | { readonly url: string }
  /** The service prints a line that holds this text, or matches it as a regular expression. */
  | { readonly line: string | RegExp }

export type ServiceSetting = boolean | { readonly ready?: ServiceReadiness }

const PORT = 'expected a port from 1 to 65535'
const readySchema = v.pipe(
  v.strictObject({
    port: v.optional(v.pipe(v.number(), v.integer(PORT), v.minValue(1, PORT), v.maxValue(65_535, PORT))),
    url: v.optional(
      v.pipe(
        v.string(),
        v.check((url) => /^https?:\/\//.test(url) && URL.canParse(url), 'expected an http or https URL'),
      ),
    ),
    line: v.optional(
      v.union([v.pipe(v.string(), v.minLength(1, 'expected a text that is not empty')), v.instance(RegExp)]),
    ),
  }),
  v.check((ready) => Object.values(ready).filter(Boolean).length === 1, 'expected one of port, url and line'),
)

export const serviceSchema = v.union([v.boolean(), v.strictObject({ ready: v.optional(readySchema) })])

export function readinessOf(setting: ServiceSetting | undefined): Readiness | undefined {
  const ready: { port?: number; url?: string; line?: string | RegExp } =
    (typeof setting === 'object' && setting.ready) || {}
  const { port, url, line } = ready
  if (line === undefined) return port ? { port } : url ? { url } : undefined
  if (typeof line !== 'string') return { line: { source: line.source, flags: line.flags } }
  try {
    return { line: { source: new RegExp(line).source, flags: '', literal: line } }
  } catch {
    return { line: { source: line.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), flags: '' } }
  }
}
