// What layers show about the release that they were written for: their series, and a version if they carry one.
import { join } from 'node:path'
import { textOf } from './checkout.ts'
import type { Clue } from './clues.ts'
import { APPROXIMATED_SERIES, BRANCHES } from './names.ts'

/** Isar has kept this name for its series over many releases. It bundles BitBake as of yocto-5.0. */
const ISAR_SERIES = 'v0.6'

/**
 * OpenEmbedded-Core has no version, but its buildtools installer names an earlier point release. For each branch:
 * from which point in the installer the layers are at least which tag. The rows lie where the table of releases changes.
 */
const INSTALLER_STEPS: Readonly<Record<string, readonly (readonly [installer: number, tag: number])[]>> = {
  '4.0': [
    [21, 22],
    [24, 26],
  ],
  '5.0': [
    [3, 5],
    [10, 11],
    [15, 17],
    [18, 19],
  ],
  '5.1': [[0, 1]],
  '6.0': [[1, 2]],
}

export function seriesClues(series: readonly string[]): Clue[] {
  const known = BRANCHES.findLast((branch) => series.includes(branch.series))
  if (known) return [{ source: `the layers' series, ${known.series}`, fits: ({ branch }) => branch === known }]
  const other = series.find((name) => Object.hasOwn(APPROXIMATED_SERIES, name))
  if (other) {
    const fits: Clue['fits'] = ({ release }) => release.name === APPROXIMATED_SERIES[other]
    return [{ source: `the layers' series, ${other}`, approximates: `the BitBake of ${other}`, fits }]
  }
  if (!series.includes(ISAR_SERIES)) return []
  return [{ source: `Isar's series, ${ISAR_SERIES}`, fits: ({ release }) => release.name === 'yocto-5.0' }]
}

export const pokyFile = (layer: string): string => join(layer, 'conf/distro/poky.conf')
export const installerFile = (coreLayer: string): string => join(coreLayer, '../scripts/install-buildtools')

export function pokyClues(layer: string): Clue[] {
  const [, version, yocto, tag = '0'] =
    /^DISTRO_VERSION = "((\d+\.\d+)(?:\.(\d+))?)"/m.exec(textOf(pokyFile(layer))) ?? []
  const known = BRANCHES.find((branch) => branch.yocto === yocto)
  if (!known) return []
  const wanted = Math.min(Number(tag), known.lastTag + 1)
  return [
    {
      source: `poky's version, ${version}`,
      approximates: wanted > known.lastTag ? `yocto-${version}` : undefined,
      fits: ({ branch, point }) => branch === known && point === wanted,
    },
  ]
}

export function installerClues(coreLayer: string): Clue[] {
  const file = installerFile(coreLayer)
  const [, yocto, named = '0'] = /^DEFAULT_INSTALLER_VERSION = '(\d+\.\d+)(?:\.(\d+))?/m.exec(textOf(file)) ?? []
  if (!yocto) return []
  const fits: Clue['fits'] = ({ branch, point }) =>
    (INSTALLER_STEPS[branch.yocto] ?? []).every(
      ([installer, tag]) => point >= tag === (branch.yocto === yocto && Number(named) >= installer),
    )
  return [{ source: `the version in ${file}`, fits }]
}
