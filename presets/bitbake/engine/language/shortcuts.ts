// The one switch for every memo, cache and skipped step of the preset.
import { MetadataError } from '../../errors.ts'

/** False under TAPBAKE_NO_SHORTCUTS=1, which must change nothing but the time that a command takes. */
export function takesShortcuts(env: Readonly<Record<string, string | undefined>>): boolean {
  const { TAPBAKE_NO_SHORTCUTS: value = '' } = env
  if (!['', '0', '1'].includes(value)) throw new MetadataError(`TAPBAKE_NO_SHORTCUTS is "${value}", but must be 1 or 0`)
  return value !== '1'
}
