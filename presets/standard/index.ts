import { type Preset, parseOptions } from 'tapbake'
import * as v from 'valibot'

/** The everyday plugins. To change one, list it in `plugins` with options; to drop it, as `[name, false]`. */
export function standard(options?: Record<string, never>): Preset {
  parseOptions('standard', v.strictObject({}), options)
  return { name: 'standard', plugins: ['signature', 'scheduler', 'fakeroot', 'reporter'] }
}

export default standard
