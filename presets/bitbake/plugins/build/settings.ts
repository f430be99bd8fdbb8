import { splitWords } from '../../engine/language/datastore/values.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import { MetadataError } from '../../errors.ts'

const NAMES = [
  'BUILDNAME',
  'BUILDSTATS_BASE',
  'DATE',
  'TIME',
  'BB_NUMBER_THREADS',
  'BB_SCHEDULER',
  'BB_SCHEDULERS',
  'BB_PRESSURE_MAX_CPU',
  'BB_PRESSURE_MAX_IO',
  'BB_PRESSURE_MAX_MEMORY',
  'BB_LOADFACTOR_MAX',
  'BB_DISKMON_DIRS',
  'BB_DISKMON_WARNINTERVAL',
  'BB_HEARTBEAT_EVENT',
  'BB_STAMP_POLICY',
  'BB_STAMP_WHITELIST',
  'BB_HASHCHECK_FUNCTION',
  'BB_SETSCENE_DEPVALID',
  'BB_SETSCENE_VERIFY_FUNCTION2',
  'BB_SETSCENE_ENFORCE',
] as const

type Name = (typeof NAMES)[number]

/** The configuration's say in how a build runs. */
export class Settings {
  private constructor(
    private readonly values: Readonly<Record<string, string | undefined>>,
    /** Patterns for the `recipe:do_task` that may run under BB_SETSCENE_ENFORCE. */
    readonly enforceExceptions: readonly string[],
  ) {}

  static async read(metadata: Metadata): Promise<Settings> {
    const exceptions = metadata.release.build.enforceExceptionsVariable
    const values = await metadata.data.variables([...NAMES, exceptions])
    return new Settings(values, splitWords(values[exceptions]))
  }

  /** Empty if unset. */
  text(name: Name): string {
    return this.values[name]?.trim() ?? ''
  }

  positiveNumber(name: Name): number | undefined {
    const text = this.text(name)
    if (!text) return undefined
    if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text)
    throw new MetadataError(`${name} is '${text}', but must be a number above 0`)
  }

  get jobs(): number {
    const jobs = this.positiveNumber('BB_NUMBER_THREADS') ?? 1
    if (!Number.isInteger(jobs)) throw new MetadataError(`BB_NUMBER_THREADS is '${jobs}', but must be a whole number`)
    return jobs
  }
}
