import { expect, test } from 'vitest'
import { BuildFolder } from '../execution/build-folder.ts'

/** Nothing tells the parse cache about the file that DEPENDS comes from. */
const FILES = {
  wanted: '',
  'meta/recipes/lib_1.0.bb': '',
  'meta/recipes/app_1.0.bb': 'DEPENDS = "${@open(d.getVar("TOPDIR") + "/wanted").read().strip()}"\n',
}

test('a recipe that no longer gives its cached summary is parsed again before the build', async () => {
  const folder = new BuildFolder(FILES)
  // The second parse caches a file that was too new for the first.
  for (const _ of [1, 2]) await folder.build('-p')
  folder.write({ wanted: 'lib' })
  expect(await folder.build('app')).toMatch(/Parsing \S+app_1.0.bb again/)
  expect(folder.takeTrace()).toEqual(['lib:compile', 'lib:install', 'app:compile', 'app:install'])
})

test('a task that has gained a dependency during the build does not run, and the next build has it', async () => {
  const folder = new BuildFolder(FILES)
  const adding = 'do_compile() {\n    echo lib > ${TOPDIR}/wanted\n}\ndo_install[deptask] = "do_install"\n'
  folder.write({ 'meta/recipes/app_1.0.bb': FILES['meta/recipes/app_1.0.bb'] + adding })
  const { status, output } = await folder.bitbake('app')
  expect([status, output]).toEqual([1, expect.stringContaining('DEPENDS has gained lib')])
  expect(folder.takeTrace()).toEqual([])
  await folder.build('app')
  expect(folder.takeTrace()).toEqual(['lib:compile', 'lib:install', 'app:install'])
})
