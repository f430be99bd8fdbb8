// The preset: options in, plugins out.
import { type Preset, parseOptions } from 'tapbake'
import * as v from 'valibot'
import { disks } from './plugins/disks.ts'
import { equivalence } from './plugins/equivalence/index.ts'
import { execution } from './plugins/execution/index.ts'
import { fetching } from './plugins/fetching/plugin.ts'
import { hashes } from './plugins/hashes/index.ts'
import { HUB_NAME, Hub } from './plugins/hub.ts'
import { log } from './plugins/log/index.ts'
import { progress } from './plugins/progress.ts'
import { recipes } from './plugins/recipes/index.ts'
import { scheduling } from './plugins/scheduling/index.ts'
import { services } from './plugins/services.ts'
import { setscene } from './plugins/setscene/index.ts'
import { stamps } from './plugins/stamps/index.ts'
import { watch } from './plugins/watch.ts'
import { isReleaseName, RELEASE_CHOICES } from './releases/detect.ts'
import type { BitbakeOptions } from './types.ts'

export type * from './types.ts'

const names = v.array(v.string())
const OPTIONS = v.strictObject({
  buildDir: v.optional(v.string()),
  release: v.optional(v.pipe(v.string(), v.check(isReleaseName, RELEASE_CHOICES))),
  read: v.optional(names),
  postread: v.optional(names),
  assumeProvided: v.optional(names),
  setscene: v.optional(v.picklist(['on', 'off', 'skip', 'only'])),
  deps: v.optional(v.record(v.string(), names)),
})

/** Makes the recipes of a BitBake build directory available as tasks: `app`, `app:do_compile`, `mc:name:app`. */
export function bitbake(options: BitbakeOptions = {}): Preset {
  parseOptions(HUB_NAME, OPTIONS, options)
  return {
    name: HUB_NAME,
    presets: ['standard'],
    plugins: [
      // It watches nothing unless BB_DISKMON_DIRS is set.
      ['disk-monitor', { watch: [] }],
      new Hub(options),
      log(),
      fetching(),
      watch(),
      recipes(),
      scheduling(),
      services(),
      disks(),
      hashes(),
      stamps(),
      execution(),
      setscene(),
      equivalence(),
      progress(),
    ],
  }
}

export default bitbake
