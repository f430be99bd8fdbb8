/// <reference types="node" preserve="true" />
// `tapbake`: all that configs, plugins and presets may use of the core.
import type { Config } from './types/config.ts'

export { decodeText } from './config/decode.ts'
export { configIn } from './config/find.ts'
export { parseJson } from './config/json.ts'
export { BuildError, describeFailure, errorCode, messageOf, PluginError, UsageError } from './errors.ts'
export { createRunner } from './runner.ts'
export { writeFileAtomic } from './support/atomic-write.ts'
export { readCheckedJson, writeCheckedJson } from './support/checked-json.ts'
export { formatHelp, parseCommandLine } from './support/command-line.ts'
export { findProgram } from './support/find-program.ts'
export { acquireLock, type Lock, type LockHolder, type LockOptions } from './support/lock.ts'
export { packagePath } from './support/package-root.ts'
export { redact, secretsOf } from './support/secrets.ts'
export { didYouMean, nearNames } from './support/suggest.ts'
export { formatDuration, formatSize, parseSize, plural } from './support/units.ts'
export { parseOptions, sizeSchema } from './support/validate.ts'
export type * from './types/config.ts'
export type * from './types/events.ts'
export type * from './types/flags.ts'
export type * from './types/hooks.ts'
export type * from './types/run.ts'
export type * from './types/runner.ts'
export type * from './types/task.ts'

/** Gives a config its type. */
export function defineConfig(config: Config): Config {
  return config
}
