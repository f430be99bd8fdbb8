// Starts the hash equivalence and PR services that the configuration asks for, once the build directory is ours.
import type { Plugin } from 'tapbake'
import { LOG_LEVEL } from '../engine/language/log.ts'
import { type Services, startServices } from '../services/index.ts'
import { presetPlugin } from './hub.ts'

const NAME = 'bitbake-services'

export function services(): Plugin {
  return presetPlugin(NAME, (runner, { steps }) => {
    let started: Services | undefined
    steps.claimed.tapPromise(NAME, async ({ metadata, log }) => {
      started = await startServices(metadata, (warning) => log(LOG_LEVEL.warning, warning), { env: runner.env })
    })
    steps.closing.tapPromise(NAME, async () => {
      await started?.stop()
      started = undefined
    })
  })
}
