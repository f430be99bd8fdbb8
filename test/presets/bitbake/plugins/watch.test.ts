import { cpSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { expect, test } from 'vitest'
import { project, watch } from '../../../core/helpers.ts'

const FILES = {
  'conf/local.conf': 'do_fetch[file-checksums] = "${@bb.fetch.get_checksum_file_list(d)}"\nCOLOUR = "red"\n',
  'meta/classes/painted.bbclass': 'do_install[vardeps] = "COLOUR"\n',
  'meta/recipes/lib_1.0.bb':
    'SRC_URI = "file://lib.c file://data"\naddtask fetch before do_compile\ndo_fetch() {\n    :\n}\n',
  'meta/recipes/files/lib.c': 'one',
  'meta/recipes/files/data/first': '',
  'meta/recipes/app_1.0.bb': 'inherit painted\ninclude app.inc\nDEPENDS = "lib"\n',
}

/** The build directory's name has characters that are special in a glob. */
function watchedBuild(overrides = {}) {
  const buildDir = 'build(1)'
  const p = project({ 'tapbake.config.json': { presets: [['bitbake', { buildDir, release: '2.8' }]] } })
  cpSync(packagePath('test/conformance/base'), p.path(buildDir), { recursive: true })
  const write = (file, text) => p.write(`${buildDir}/${file}`, text)
  for (const [file, text] of Object.entries({ ...FILES, ...overrides })) write(file, text)
  const base = 'meta/classes/base.bbclass'
  write(base, p.read(`${buildDir}/${base}`).replace('${TOPDIR}/trace', '"$&"'))
  const cli = watch(p, ['app'], { env: { PATH: '/usr/bin:/bin' } })
  let runs = 0
  async function nextTrace() {
    await cli.idle(++runs)
    const trace = p.exists(`${buildDir}/trace`) ? p.read(`${buildDir}/trace`) : ''
    p.remove(`${buildDir}/trace`)
    return trace.split('\n').filter(Boolean)
  }
  const traceAfter = (file, text) => {
    write(file, text)
    return nextTrace()
  }
  return { cli, nextTrace, traceAfter }
}

const APP = ['app:compile', 'app:install']
const ALL = ['lib:compile', 'lib:install', ...APP]

test('--watch reruns what an edit to a layer reaches', async () => {
  const { cli, nextTrace, traceAfter } = watchedBuild()
  expect(await nextTrace()).toEqual(ALL)
  expect(await traceAfter('conf/local.conf', FILES['conf/local.conf'].replace('red', 'blue'))).toEqual(['app:install'])
  expect(await traceAfter('meta/recipes/files/lib.c', 'two')).toEqual(ALL)
  expect(await traceAfter('meta/recipes/files/data/deep/second', '')).toEqual(ALL)
  expect(await traceAfter('meta/classes/painted.bbclass', '')).toEqual(['app:install'])
  expect(await traceAfter('meta/recipes/app.inc', 'do_compile:append() {\n    :\n}\n')).toEqual(APP)
  expect(await traceAfter('meta/recipes/app_1.0.bb', 'DEPENDS = "lib"\n')).toEqual(APP)
  expect(await traceAfter('meta/recipes/lib_2.0.bb', '')).toEqual(ALL)
  cli.kill('SIGINT')
  expect((await cli.result).stderr.match(/^Changed: /gm)).toHaveLength(7)
})

test('--watch outlives a broken configuration and a broken include, even in its first run', async () => {
  const { nextTrace, traceAfter } = watchedBuild({ 'conf/local.conf': 'broken', 'meta/recipes/app.inc': 'broken' })
  expect(await nextTrace()).toEqual([])
  expect(await traceAfter('conf/local.conf', '')).toEqual([])
  expect(await traceAfter('meta/recipes/app.inc', '')).toEqual(ALL)
})
