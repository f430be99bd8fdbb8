import { parseOptions, sizeSchema } from 'tapbake'
import * as v from 'valibot'

const watchSchema = v.pipe(
  v.strictObject({
    dir: v.string(),
    minFree: v.optional(sizeSchema),
    minInodes: v.optional(sizeSchema),
    action: v.optional(v.picklist(['warn', 'drain', 'kill']), 'warn'),
  }),
  v.check(({ minFree, minInodes }) => (minFree ?? minInodes) !== undefined, 'expected minFree, minInodes or both'),
)

const optionsSchema = v.strictObject({
  watch: v.optional(v.array(watchSchema), [{ dir: '.', minFree: '100M', minInodes: '1K', action: 'drain' }]),
  warnEvery: v.optional(
    v.strictObject({ space: v.optional(sizeSchema, '50M'), inodes: v.optional(sizeSchema, '5K') }),
    {},
  ),
  intervalMs: v.optional(v.pipe(v.number(), v.minValue(10, 'expected 10 or more')), 1000),
  forecastSeconds: v.optional(v.pipe(v.number(), v.minValue(0, 'expected 0 or more')), 60),
})

export type Settings = v.InferOutput<typeof optionsSchema>

export function settingsFrom(options: unknown): Settings {
  return parseOptions('disk-monitor', optionsSchema, options)
}
