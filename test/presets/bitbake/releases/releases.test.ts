import { describe, expect, it } from 'vitest'
import { compareVersions } from '../../../../presets/bitbake/engine/metadata/layers/versions.ts'
import { ReadingFolder } from '../engine/metadata/reading.ts'

describe('the release that is followed', () => {
  const open = (series: string, options = {}) => {
    const folder = new ReadingFolder()
    folder.write({ 'meta/conf/layer.conf': folder.read('meta/conf/layer.conf').replaceAll('"cases"', `"${series}"`) })
    return folder.open({ env: { TAPBAKE_BITBAKE_RELEASE: undefined }, ...options })
  }

  it.each([
    ['dunfell', '1.46'],
    ['hardknott', '1.46'],
    ['kirkstone', '2.0'],
    ['styhead walnascar', '2.12'],
    ['unheard-of', '2.18'],
  ])('is taken from the series %s', async (series, release) => {
    expect((await open(series)).release.name).toBe(release)
  })

  it('is the one asked for, and an unknown one is refused', async () => {
    expect((await open('dunfell', { release: '2.8' })).release.name).toBe('2.8')
    await expect(open('dunfell', { release: '3' })).rejects.toThrow('the choices are 1.46, 2.0, 2.2')
  })

  it('is found though bblayers.conf uses the old syntax', async () => {
    const folder = new ReadingFolder({
      'conf/bblayers.conf': 'BBPATH = "${TOPDIR}"\nBBLAYERS_append = " ${TOPDIR}/meta"\n',
    })
    folder.write({ 'meta/conf/layer.conf': folder.read('meta/conf/layer.conf').replaceAll('"cases"', '"dunfell"') })
    expect((await folder.open({ env: { TAPBAKE_BITBAKE_RELEASE: undefined } })).release.name).toBe('1.46')
  })
})

describe('versions', () => {
  it('are ordered by epoch, then part by part, with ~ before the end and letters before other signs', () => {
    const rising = ['1.0~rc1', '1.0', '1.0-r1', '1.0a', '1.0+git', '1.0.1', '1.9', '1.10', '1:0.1']
    expect([...rising].reverse().sort(compareVersions)).toEqual(rising)
  })
})
