// Gives recipe tasks BitBake's hashes, hands those to the signature plugin, and keeps their signature files.
import type { Plugin, Runner, Task } from 'tapbake'
import type { SuppliedSignature } from 'tapbake/plugins/signature'
import { reachableFrom } from '../../engine/graph/ordering.ts'
import { type Build, hasFlag } from '../build/build.ts'
import { blamingMetadata, presetPlugin } from '../hub.ts'
import { explainRecipeTask } from './explanation.ts'

const NAME = 'bitbake-hashes'

export function hashes(): Plugin {
  return presetPlugin(NAME, (runner, hub) => {
    const { hooks } = runner
    hub.whenDefined(NAME, async (build, { options }) => {
      // Native tasks have hashes only once the run has started.
      if (build.nativeDeps.size === 0 && !options.graphOnly) await build.sign()
    })
    // Early, since other plugins' plans may need the hashes of recipe tasks.
    hooks.plan.tapPromise({ name: NAME, stage: -60 }, async ({ tasks }) => {
      const { build } = hub
      if (build && !build.isSigned) await blamingMetadata(() => signWithNativeTasks(build, runner, tasks))
    })
    runner
      .findPlugin('signature')
      ?.hooks.supply.tap(NAME, ({ task }) => hub.build && suppliedHash(runner, hub.build, task))
    hooks.taskEnd.tap({ name: NAME, stage: -45 }, ({ task, outcome }) => {
      const { build } = hub
      const own = outcome.status === 'succeeded' && build?.graphTask(task)
      if (!own || !build || (build.onlyRestores && !task.extra)) return undefined
      return blamingMetadata(() =>
        build.signer[task.extra || hasFlag(own, 'noexec') ? 'recordPass' : 'recordRun'](own.id),
      )
    })
  })
}

/** Undefined for a native task. */
export function suppliedHash(runner: Runner, build: Build, task: Task): SuppliedSignature | undefined {
  const { bitbake } = task.data
  const explain = () => explainRecipeTask(task, build.signer, (text) => runner.warn(text, task))
  return bitbake && { hash: bitbake.hash, explain }
}

/**
 * Signs a build whose recipe tasks wait for native tasks, so that the hashes of those count. A native hash may in turn
 * take in recipe hashes, which are all computed at once; each such step costs another signing.
 */
async function signWithNativeTasks(build: Build, runner: Runner, tasks: readonly Task[]): Promise<void> {
  const signature = runner.findPlugin('signature')
  const isNative = (task: Task): boolean => !task.data.bitbake
  const describe = async (task: Task): Promise<string> =>
    `${task.name} ${signature ? await signature.hashOf(task) : String(task.definition.run)}`
  const inputs: Record<string, string> = {}
  for (const { data, deps } of tasks) {
    const natives = deps.filter(isNative)
    if (!data.bitbake || natives.length === 0) continue
    const below = [...reachableFrom(natives, (task) => (isNative(task) ? task.deps : []))]
    if (!below.every(isNative)) await build.sign({ ...inputs })
    inputs[data.bitbake.id] = (await Promise.all(natives.map(describe))).join('\n')
  }
  await build.sign(inputs)
}
