import { parseOptions, sizeSchema } from 'tapbake'
import * as v from 'valibot'

const atLeast = (least: number) =>
  v.pipe(v.number(), v.integer('expected a whole number'), v.minValue(least, `expected ${least} or more`))

const requestKeys = {
  cpus: v.optional(atLeast(1)),
  // A bare number would be bytes here and megabytes to Slurm, so a small one is surely a mistake.
  memory: v.optional(v.pipe(sizeSchema, v.minValue(2 ** 20, 'expected at least 1M; write a unit, as in 500M'))),
  time: v.optional(v.pipe(v.string(), v.regex(/^(\d+-)?\d+(:\d+){0,2}$/, 'expected a time such as 30 or 2:00:00'))),
  partition: v.optional(v.string()),
  args: v.optional(v.array(v.string())),
}

export const requestSchema = v.union([v.boolean(), v.strictObject(requestKeys)])

const optionsSchema = v.strictObject({
  ...requestKeys,
  maxJobs: v.optional(atLeast(1), 100),
  localBelowSeconds: v.optional(v.pipe(v.number(), v.minValue(0, 'expected 0 or more')), 2),
  retries: v.optional(atLeast(0), 2),
  tasks: v.optional(v.record(v.string(), requestSchema), {}),
})

export type Settings = v.InferOutput<typeof optionsSchema>

export function settingsFrom(options: unknown): Settings {
  return parseOptions('slurm', optionsSchema, options)
}
