// `-S`: writes the signature files of a build, which then runs nothing.
import type { Plugin } from 'tapbake'
import { reachableFrom } from '../../engine/graph/ordering.ts'
import type { GraphTask } from '../../engine/graph/types.ts'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import { type Build, hasFlag } from '../../plugins/build/build.ts'
import { blamingMetadata, presetPlugin } from '../../plugins/hub.ts'

const NAME = 'bitbake-signature-dump'

export function signatureDump(options: readonly string[]): Plugin {
  return presetPlugin(NAME, ({ hooks }, hub) =>
    // The hashes are final, with all that plugins add, and nothing has been restored.
    hooks.plan.tapPromise({ name: NAME, stage: -58 }, async ({ tasks, drop }) => {
      const { build } = hub
      for (const task of tasks) drop(task)
      if (!build) return
      await blamingMetadata(async () => {
        await dumpSignatures(build, options)
        hub.build = undefined
        await build.finish(0, 0)
      })
    }),
  )
}

async function dumpSignatures(build: Build, options: readonly string[]): Promise<void> {
  const { session } = build
  const changed = options.includes('printdiff') ? await firstChangedTasks(build) : []
  await session.times.measure('writing signature files', () => build.signer.writeSignatureFiles(options))
  session.log(LOG_LEVEL.note, `Wrote the signature files of ${build.graph.tasks.length} tasks`)
  if (changed.length === 0) return
  const ids = changed.map(({ id }) => id)
  session.log(LOG_LEVEL.plain, `This build first differs from what is cached at these tasks:\n${ids.join('\n')}`)
  session.log(LOG_LEVEL.plain, await build.signer.describeDifferences(ids))
}

/** The tasks that the build needs and that have no known signature, although all their dependencies have. */
async function firstChangedTasks(build: Build): Promise<GraphTask[]> {
  const { graph, restorable, coverage } = build
  const isNoexec = (task: GraphTask): boolean => hasFlag(task, 'noexec')
  const real = graph.tasks.filter((task) => !isNoexec(task))
  const known = await build.checkHashes(real, { siginfo: true })
  // What only leads to a restorable task that does nothing is never needed.
  const isMoot = ({ dependents }: GraphTask): boolean =>
    dependents.length > 0 && dependents.every((above) => restorable.has(above) && isNoexec(above))
  const isChanged = new Map<GraphTask, boolean>()
  for (const task of graph.sorted) {
    const changed = isNoexec(task) ? task.deps.some((dep) => isChanged.get(dep)) : !known.has(task)
    isChanged.set(task, changed && !isMoot(task))
  }
  const needed = coverage.needed((task) => !isChanged.get(task))
  const changedBelow = ({ deps }: GraphTask): GraphTask[] => deps.filter((dep) => isChanged.get(dep))
  const starts = [...needed].filter((task) => isChanged.get(task))
  return [...reachableFrom(starts, changedBelow)].filter((task) => !isNoexec(task) && changedBelow(task).length === 0)
}
