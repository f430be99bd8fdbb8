import { MetadataError } from '../errors.ts'
import { LANGUAGE_RULES } from './language.ts'
import { RELEASE_NAMES, type ReleaseName } from './names.ts'

export const NEWEST_RELEASE = RELEASE_NAMES[RELEASE_NAMES.length - 1]

/** The release that the user asked for, by its number or by the name of a series. */
export function releaseCalled(name: string): ReleaseName {
  const release = RELEASE_NAMES.find((known) => known === name) ?? releaseOfSeries([name])
  if (!release)
    throw new MetadataError(`Unknown BitBake release "${name}"; the choices are ${RELEASE_NAMES.join(', ')}`)
  return release
}

export function releaseOfSeries(series: readonly string[]): ReleaseName | undefined {
  return RELEASE_NAMES.findLast((release) => LANGUAGE_RULES[release].series.some((name) => series.includes(name)))
}
