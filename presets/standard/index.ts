// The standard preset: the plugins that most projects want.
import { type Preset, parseOptions } from 'tapbake'
import { envFiles } from 'tapbake/plugins/env-files'
import { fakeroot } from 'tapbake/plugins/fakeroot'
import { fetcher } from 'tapbake/plugins/fetcher'
import { interactive } from 'tapbake/plugins/interactive'
import { reporter } from 'tapbake/plugins/reporter'
import { retry } from 'tapbake/plugins/retry'
import { scheduler } from 'tapbake/plugins/scheduler'
import { service } from 'tapbake/plugins/service'
import { signature } from 'tapbake/plugins/signature'
import { timeout } from 'tapbake/plugins/timeout'
import * as v from 'valibot'

/** The everyday plugins. To change one, list it in `plugins` with options; to drop it, as `[name, false]`. */
export function standard(options?: Record<string, never>): Preset {
  parseOptions('standard', v.strictObject({}), options)
  return {
    name: 'standard',
    plugins: [
      signature(),
      scheduler(),
      fetcher(),
      fakeroot(),
      reporter(),
      interactive(),
      retry(),
      timeout(),
      envFiles(),
      service(),
    ],
  }
}

export default standard
