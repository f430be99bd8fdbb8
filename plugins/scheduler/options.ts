import { parseOptions } from 'tapbake'
import * as v from 'valibot'
import type { SchedulerOptions } from './types.ts'

const atLeastZero = v.pipe(v.number(), v.minValue(0, 'expected 0 or more'))
const percent = v.optional(v.pipe(atLeastZero, v.maxValue(100, 'expected a percentage, at most 100')))
const ioClass = v.picklist(['realtime', 'best-effort', 'idle'])

function wholeNumber(least: number, most: number): v.GenericSchema<number> {
  const fits = (value: number) => Number.isInteger(value) && value >= least && value <= most
  return v.pipe(v.number(), v.check(fits, `expected a whole number from ${least} to ${most}`))
}

export const TASK_KEYS = {
  resources: v.record(v.string(), atLeastZero),
  mutex: v.union([v.string(), v.array(v.string())]),
  group: v.string(),
  jobserver: v.boolean(),
  nice: wholeNumber(-20, 19),
  ionice: v.union([ioClass, v.strictObject({ class: ioClass, level: v.optional(wholeNumber(0, 7)) })]),
}

const optionsSchema = v.strictObject({
  policy: v.optional(v.union([v.string(), v.function()])),
  policies: v.optional(v.record(v.string(), v.function())),
  resources: v.optional(v.record(v.string(), atLeastZero)),
  jobserver: v.optional(v.union([v.boolean(), wholeNumber(1, 4096)])),
  pressure: v.optional(
    v.strictObject({
      cpu: percent,
      io: percent,
      memory: percent,
      load: v.optional(atLeastZero),
      dir: v.optional(v.string()),
    }),
  ),
})

export function checkOptions(options: unknown): SchedulerOptions {
  return parseOptions('scheduler', optionsSchema, options) as SchedulerOptions
}
