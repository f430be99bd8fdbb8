// Gives recipe tasks BitBake's hashes, hands those to the signature plugin, and keeps their signature files.
import { randomUUID } from 'node:crypto'
import type { Plugin, Runner, Task } from 'tapbake'
import type { SuppliedSignature } from 'tapbake/plugins/signature'
import { reachableFrom } from '../../engine/graph/ordering.ts'
import { sha256 } from '../../engine/hashing/digest.ts'
import type { FileChecksum } from '../../engine/hashing/task-hash.ts'
import { type Build, hasFlag } from '../build/build.ts'
import { blamingMetadata, presetPlugin } from '../hub.ts'
import { explainRecipeTask } from './explanation.ts'

const NAME = 'bitbake-hashes'

type ExtraInputs = Record<string, FileChecksum[]>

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
      if (!build) return
      const added = await addedInputs(runner, build, tasks)
      if (!build.isSigned) await blamingMetadata(() => signWithNativeTasks(build, runner, tasks, added))
      else if (Object.keys(added).length > 0) await blamingMetadata(() => build.sign(added))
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

/** What `hashInputs` taps, and task keys that plugins have set, add to each task. With none, hashes stay BitBake's. */
async function addedInputs(runner: Runner, build: Build, tasks: readonly Task[]): Promise<ExtraInputs> {
  const signature = runner.findPlugin('signature')
  const inputs: ExtraInputs = {}
  for (const task of tasks) {
    const own = build.graphTask(task)
    if (!own) continue
    const { run, fakeroot = hasFlag(own, 'fakeroot') } = task.definition
    const added = await signature?.addedInputs?.(task)
    const values = [...(added?.values ?? [])]
    if (added?.always) values.push(['a value for this run', randomUUID()])
    if (run !== undefined) values.push(['the command', String(run)])
    if (fakeroot !== hasFlag(own, 'fakeroot')) values.push(['key fakeroot', JSON.stringify(fakeroot)])
    if (values.length > 0) inputs[own.id] = values.map(asFileChecksum)
  }
  return inputs
}

/** Signature files are shared, and a value may be a secret. Of a name with slashes they would keep only the end. */
function asFileChecksum(pair: readonly [name: string, value: string]): FileChecksum {
  return [`(${pair[0].replaceAll('/', '|')})`, sha256(JSON.stringify(pair))]
}

/**
 * Signs a build whose recipe tasks wait for native tasks, so that the hashes of those count. A native hash may in turn
 * take in recipe hashes, which are all computed at once; each such step costs another signing.
 */
async function signWithNativeTasks(
  build: Build,
  runner: Runner,
  tasks: readonly Task[],
  added: ExtraInputs,
): Promise<void> {
  const signature = runner.findPlugin('signature')
  const isNative = (task: Task): boolean => !task.data.bitbake
  const describe = async (task: Task): Promise<string> =>
    `${task.name} ${signature ? await signature.hashOf(task) : String(task.definition.run)}`
  const inputs = { ...added }
  for (const { data, deps } of tasks) {
    const natives = deps.filter(isNative)
    if (!data.bitbake || natives.length === 0) continue
    const below = [...reachableFrom(natives, (task) => (isNative(task) ? task.deps : []))]
    if (!below.every(isNative)) await build.sign({ ...inputs })
    const text = (await Promise.all(natives.map(describe))).join('\n')
    inputs[data.bitbake.id] = [...(added[data.bitbake.id] ?? []), ['(native tasks)', text]]
  }
  await build.sign(inputs)
}
