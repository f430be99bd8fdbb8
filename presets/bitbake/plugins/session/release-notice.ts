// Tells the user which BitBake release is followed, since a wrong one would silently cost them their sstate cache.
import { readFileSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import { describeChoice } from '../../releases/detect.ts'
import type { Session } from './session.ts'

/** A command that only inspects the layers gets the warning alone, as scripts read its output. */
export function announceRelease({ metadata: { releaseChoice }, log }: Session, inspecting: boolean): void {
  if (!inspecting) {
    const { version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8'))
    log(LOG_LEVEL.note, describeChoice(releaseChoice, version))
  }
  if (releaseChoice.warning) log(LOG_LEVEL.warning, releaseChoice.warning)
}
