import { MetadataError } from '../errors.ts'
import { APPROXIMATED_SERIES, BRANCHES, nameOf, RELEASE_NAMES, type ReleaseName, revisionOf } from './names.ts'

export { NEWEST_RELEASE } from './names.ts'

export const RELEASE_CHOICES = `the choices are ${RELEASE_NAMES.join(', ')}, or a Yocto tag of one, such as yocto-5.0.18`

export const isReleaseName = (name: string): boolean => Boolean(revisionOf(name) ?? releaseOfSeries([name]))

/** The release that the user asked for, by its number, a Yocto tag or the name of a series. */
export function releaseCalled(name: string): ReleaseName {
  const revision = revisionOf(name)
  const release = revision ? nameOf(revision) : releaseOfSeries([name])
  if (release) return release
  throw new MetadataError(`Unknown BitBake release "${name}"; ${RELEASE_CHOICES}`)
}

export function releaseOfSeries(series: readonly string[]): ReleaseName | undefined {
  const branch = BRANCHES.findLast((known) => series.includes(known.series))
  return branch?.name ?? series.map((name) => APPROXIMATED_SERIES[name]).find((name) => typeof name === 'string')
}
