import { expect, it } from 'vitest'
import { buildTaskGraph } from '../../../../../presets/bitbake/engine/graph/task-graph.ts'
import type { RecipeInfo } from '../../../../../presets/bitbake/engine/metadata/recipes/recipe-info.ts'
import type { Metadata } from '../../../../../presets/bitbake/engine/workers/index.ts'
import { resolveTargets } from '../../../../../presets/bitbake/engine/workers/resolution.ts'
import { releaseNamed } from '../../../../../presets/bitbake/releases/index.ts'

const LENGTH = 50_000
const release = releaseNamed('2.8')

/** Too many recipes to parse in a test, so these are their summaries. */
function chain(last: string[]): RecipeInfo[] {
  const tasks = { do_compile: { after: [], deptask: 'do_build' }, do_build: { after: ['do_compile'] } }
  const empty = { provides: [], runtimeNames: [], rdepends: [], rrecommends: [], packages: [], packagesDynamic: [] }
  return Array.from({ length: LENGTH }, (_, index) => {
    const depends = index + 1 < LENGTH ? [`r${index + 1}`] : last
    return { ...empty, id: `/r${index}.bb`, mc: '', pn: `r${index}`, depends, tasks } as unknown as RecipeInfo
  })
}

async function graphOf(recipes: RecipeInfo[]) {
  const metadata = {
    release,
    multiconfigs: [''],
    data: { variablesWithPrefix: async () => ({}) },
  } as unknown as Metadata
  const listener = { log() {}, missing() {}, ambiguous() {} }
  const flags = { keepGoing: false, tolerateMissing: false, alone: false, assumeProvided: [] }
  const resolution = await resolveTargets(metadata, {
    recipes,
    targets: ['r0'],
    defaultTask: 'build',
    listener,
    ...flags,
  })
  return buildTaskGraph(resolution, { runAll: [], runOnly: [] }, release.build)
}

it('sorts a chain of 100,000 tasks', async () => {
  const { sorted } = await graphOf(chain([]))
  expect([sorted.length, sorted[0].id, sorted.at(-1)?.id]).toEqual([
    2 * LENGTH,
    `/r${LENGTH - 1}.bb:do_compile`,
    '/r0.bb:do_build',
  ])
})

it('reports a cycle, or a missing name, at the end of such a chain', async () => {
  await expect(graphOf(chain([`r${LENGTH - 2}`]))).rejects.toThrow(/circular.*r49998:do_build.*r49999:do_compile/s)
  await expect(graphOf(chain(['absent']))).rejects.toThrow(/r0 -> r1 .* r49999 -> absent/)
})
