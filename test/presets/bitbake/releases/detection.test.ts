import { cpSync, rmSync, utimesSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { describe, expect, it } from 'vitest'
import { checkoutClues } from '../../../../presets/bitbake/releases/checkout.ts'
import { releaseCalled, releaseFrom } from '../../../../presets/bitbake/releases/detect.ts'
import { installerClues, seriesClues } from '../../../../presets/bitbake/releases/layer-clues.ts'
import { ReadingFolder } from '../engine/metadata/reading.ts'
import { checkoutFiles } from './checkout.ts'

function layersOf(series: string, files = {}) {
  const folder = new ReadingFolder(files)
  folder.write({ 'meta/conf/layer.conf': folder.read('meta/conf/layer.conf').replaceAll('"cases"', `"${series}"`) })
  return folder
}

const choiceIn = async (folder: ReadingFolder, env = {}) =>
  (await folder.open({ env: { TAPBAKE_BITBAKE_RELEASE: undefined, ...env } })).releaseChoice

const installer = (version: string) => ({ 'scripts/install-buildtools': `DEFAULT_INSTALLER_VERSION = '${version}'\n` })

describe('a release that is asked for', () => {
  it.each([
    ['2.8', '2.8', false],
    ['2.10', '2.10', false],
    ['kirkstone', '2.0', false],
    ['yocto-5.0.18', 'yocto-5.0.18', false],
    ['yocto-5.0.0', 'yocto-5.0', false],
    ['yocto-5.0.99', 'yocto-5.0.99', true],
    ['yocto-3.1.4', 'yocto-3.1.4', true],
    ['hardknott', '1.46', true],
  ])('as %s is %s', (asked, name, warns) => {
    const choice = releaseCalled(asked, 'SETTING')
    expect([choice.name, choice.warning !== undefined]).toEqual([name, warns])
  })

  it.each(['3', 'yocto-4.4', 'yocto-5.0.x', 'constructor'])('as %s is refused', (asked) => {
    expect(() => releaseCalled(asked, 'SETTING')).toThrow(`"${asked}" in SETTING; the choices are 1.46, 2.0, 2.2`)
  })

  it('comes before all evidence', async () => {
    const folder = layersOf('kirkstone', checkoutFiles('bitbake', '2.0.0'))
    expect(await choiceIn(folder, { TAPBAKE_BITBAKE_RELEASE: 'yocto-5.0.18' })).toMatchObject({
      name: 'yocto-5.0.18',
      reason: 'as TAPBAKE_BITBAKE_RELEASE says',
    })
  })
})

describe('the series alone', () => {
  it.each([
    ['langdale', '2.2', undefined],
    ['styhead walnascar', '2.12', undefined],
    ['v0.6 next', 'yocto-5.0', undefined],
    ['kirkstone', '2.0', /guess.*from yocto-4\.0 on.*TAPBAKE_BITBAKE_RELEASE/],
    ['hardknott', '1.46', /approximates the BitBake of hardknott.*TAPBAKE_BITBAKE_RELEASE=1\.46/],
    ['unheard-of', '2.18', /guess/],
  ])('%s gives %s', (series, name, warning) => {
    const choice = releaseFrom(seriesClues(series.split(' ')))
    expect([choice.name, choice.warning]).toEqual([name, warning && expect.stringMatching(warning)])
  })

  it('is found though bblayers.conf uses the old syntax', async () => {
    const layerList = 'BBPATH = "${TOPDIR}"\nBBLAYERS_append = " ${TOPDIR}/meta"\n'
    expect((await choiceIn(layersOf('dunfell', { 'conf/bblayers.conf': layerList }))).name).toBe('1.46')
  })
})

describe('a checkout', () => {
  it.each([
    ['2.8.0', [], 'yocto-5.0.1', false],
    ['2.8.0', ['namedDependencies', 'librarySource'], 'yocto-5.0.10', false],
    ['2.8.1', ['namedDependencies', 'librarySource', 'deferred'], 'yocto-5.0.16', false],
    ['2.8.1', ['namedDependencies', 'librarySource', 'deferred', 'maskedCopies'], 'yocto-5.0.18', false],
    ['2.8.1', ['namedDependencies', 'librarySource', 'deferred', 'maskedCopies', 'wholeFlags'], '2.8', false],
    ['2.9.1', [], 'yocto-5.1', false],
    ['2.9.1', ['maskedCopies'], '2.10', false],
    ['2.7.3', [], 'yocto-5.0.1', true],
    ['2.19.0', ['wholeFlags'], '2.18', true],
  ])('of %s with %j is %s', (version, changes, name, warns) => {
    const folder = new ReadingFolder(checkoutFiles('bitbake', version, changes))
    const choice = releaseFrom(checkoutClues(folder.path('bitbake')))
    expect([choice.name, choice.warning !== undefined]).toEqual([name, warns])
  })

  it.each(['bitbake', 'bitbake.orig', 'bitbake/bitbake.orig'])('in %s comes before the series', async (place) => {
    const folder = layersOf('wrynose', checkoutFiles(place, '2.6.0'))
    expect(await choiceIn(folder)).toEqual({ name: '2.6', reason: `going by the checkout ${folder.path(place)}` })
  })

  it('on PATH counts only for layers of its own branch', async () => {
    const choices = ['scarthgap', 'wrynose'].map((series) => {
      const folder = layersOf(series, checkoutFiles('elsewhere', '2.8.0'))
      return choiceIn(folder, { PATH: `${folder.path('elsewhere/bin')}:/usr/bin:/bin` })
    })
    expect((await Promise.all(choices)).map(({ name }) => name)).toEqual(['yocto-5.0.1', '2.18'])
  })
})

describe('the version of the layers', () => {
  it("is poky's", async () => {
    const folder = layersOf('scarthgap', { 'meta/conf/distro/poky.conf': 'DISTRO_VERSION = "5.0.7"\n' })
    expect(await choiceIn(folder)).toEqual({ name: 'yocto-5.0.7', reason: expect.stringContaining("poky's version") })
  })

  it.each([
    ['scarthgap', '5.0.14', 'yocto-5.0.16', false],
    ['scarthgap', '5.0.15', 'yocto-5.0.18', false],
    ['scarthgap', '5.0.18', '2.8', false],
    ['scarthgap', '4.1', 'yocto-5.0.4', true],
    ['kirkstone', '4.0.23', 'yocto-4.0.25', false],
    ['kirkstone', '4.0.24', '2.0', false],
    ['styhead', '5.0.3', 'yocto-5.1', false],
    ['styhead', '5.1', '2.10', false],
    ['wrynose', '5.3.2', 'yocto-6.0.1', false],
  ])('of %s with the installer of %s is %s', (series, version, name, warns) => {
    const folder = new ReadingFolder(installer(version))
    const choice = releaseFrom([...seriesClues([series]), ...installerClues(folder.path('meta'))])
    expect([choice.name, choice.warning !== undefined]).toEqual([name, warns])
  })
})

describe('signature files', () => {
  const flags = { 'conf/local.conf': 'BB_SIGNATURE_EXCLUDE_FLAGS = "deps task filename lineno prefuncs"\n' }
  const leave = (folder: ReadingFolder, release: string) =>
    cpSync(
      packagePath(`test/presets/bitbake/releases/written-by-${release}.sigdata`),
      folder.path('tmp/stamps/app-1.0-r0.do_compile.sigdata.0'),
    )

  it.each([
    ['yocto-5.0.18', 'yocto-5.0.18'],
    ['2.8', '2.8'],
  ])('that %s left choose %s, also once they are gone', async (writer, name) => {
    const folder = layersOf('scarthgap', flags)
    leave(folder, writer)
    expect(await choiceIn(folder)).toMatchObject({ name, reason: expect.stringContaining('signature files') })
    rmSync(folder.path('tmp'), { recursive: true })
    expect((await choiceIn(folder)).name).toBe(name)
  })

  it('do not count if the layers were updated after them', async () => {
    const folder = layersOf('scarthgap', { ...flags, ...installer('5.0.18') })
    leave(folder, 'yocto-5.0.18')
    utimesSync(folder.path('tmp/stamps/app-1.0-r0.do_compile.sigdata.0'), 1000, 1000)
    expect((await choiceIn(folder)).name).toBe('2.8')
  })
})
