// Skips a task when nothing that it depends on has changed.
import { AsyncSeriesBailHook, AsyncSeriesWaterfallHook } from 'tapable'
import { parseOptions, type Runner, type Task, type TaskDefinition, type Verdict } from 'tapbake'
import * as v from 'valibot'
import { Advice } from './advice.ts'
import type { Setup } from './declaration.ts'
import { explain } from './explain.ts'
import { once, type Soon } from './soon.ts'
import { Targets } from './targets.ts'
import { type Judgement, Tracker } from './tracker.ts'
import type { Assessment, SignatureHooks, SignaturePlugin } from './types.ts'

export { compareValues } from './differences.ts'
export { systemPath } from './paths.ts'
export { pathMatcher } from './patterns.ts'
export type {
  AddedInputs,
  Assessment,
  HashInputs,
  OutputFile,
  Product,
  SignatureHooks,
  SignaturePlugin,
  StoredFile,
  SuppliedSignature,
} from './types.ts'

const NAME = 'signature'
/** Other plugins may answer `checkTask` first, and find the stamp dealt with in `taskStart` and `taskEnd`. */
const LATE = { name: NAME, stage: 100 }
const EARLY = { name: NAME, stage: -100 }
const FRESH: Verdict = { status: 'fresh' }

/** Keys that are hashed in a way of their own, or that say nothing about the result. */
const KNOWN_KEYS = ['deps', 'description', 'run', 'env', 'envInputs', 'inputs', 'outputs', 'always']

const text = v.pipe(v.string(), v.minLength(1, 'expected a text that is not empty'))
const names = v.array(text)

/** The plugin's part in one run. Stamps are read only if a task needs them. */
interface Current {
  readonly targets: Targets
  readonly advice: Advice
  readonly dryRun: boolean
  open(): Tracker
  tracker?: Tracker
}

/** Skips a task whose command, environment, inputs, dependencies and outputs are as they were when it last succeeded. */
export function signature(options?: Record<string, never>): SignaturePlugin {
  parseOptions(NAME, v.strictObject({}), options)
  const hooks: SignatureHooks = {
    supply: new AsyncSeriesBailHook(['context']),
    hashInputs: new AsyncSeriesWaterfallHook(['inputs']),
  }
  const ignoredKeys = new Set(KNOWN_KEYS)
  let current: Current | undefined

  function tracker(): Tracker {
    if (!current) throw new Error('signatures are known only during a run')
    current.tracker ??= current.open()
    return current.tracker
  }

  /** Calls `ours` unless another plugin keeps the task's stamps. With no such plugin, nothing is awaited. */
  function ifOurs<Result>(task: Task, ours: () => Soon<Result>, theirs: () => Result): Soon<Result> {
    if (task.extra) return theirs()
    const asked = tracker().signer.supplied(task)
    return asked ? asked.then((supplied) => (supplied ? theirs() : ours())) : ours()
  }

  function check(task: Task, setup: Setup): Soon<Verdict | undefined> {
    return once(tracker().signer.supplied(task), (supplied) =>
      supplied || task.extra
        ? supplied?.check?.()
        : once(tracker().judge(task), (judgement) => verdictOn(task, judgement, setup)),
    )
  }

  function verdictOn(task: Task, { differences, signature }: Judgement, { cutoffOf }: Setup): Verdict {
    if (signature.parts) current?.advice.on(task, signature.parts.declaration, cutoffOf(task.definition) === true)
    if (differences.length === 0) return FRESH
    const [first, more] = [differences[0].text, differences.length - 1]
    return { status: 'stale', reason: more > 0 ? `${first} (and ${more} more)` : first }
  }

  async function assess(task: Task): Promise<Assessment | undefined> {
    const { signature, differences } = await tracker().judge(task)
    if (!signature.parts) return undefined
    const { declaration, declaredHash, last, caveat } = signature.parts
    if (differences.length > 0 && task.state === 'waiting') await tracker().signer.foreseeForeign(task, signature.parts)
    const gated = current?.targets.isGated(task)
    return {
      hash: signature.hash,
      fresh: differences.length === 0 && !gated,
      reason: differences[0]?.text,
      reusable: signature.complete && !gated && !differences.some(({ local }) => local),
      restored: last?.stamp.restored === true,
      caveat,
      declaredHash: declaration.findsInputs ? declaredHash : undefined,
      inputs: declaration.inputs.texts,
      outputs: declaration.outputs.texts,
    }
  }

  function apply(runner: Runner): void {
    runner.defineTaskKeys({ inputs: names, outputs: names, envInputs: names, always: v.boolean() })
    const depfileOf = runner.offerTaskKey('depfile', text).of
    const cutoffOf = runner.offerTaskKey('cutoff', v.boolean()).of
    const setup: Setup = { runner, hooks, ignoredKeys, depfileOf, cutoffOf }
    let definitions: ReadonlyMap<string, TaskDefinition> = new Map()

    runner.hooks.defineTasks.tap(LATE, ({ tasks }) => {
      definitions = tasks
    })
    runner.hooks.runStart.tap(EARLY, ({ run }) => {
      current = {
        targets: new Targets(runner, run),
        advice: new Advice(runner),
        dryRun: Boolean(run.options.dryRun),
        open: () => new Tracker(setup, run, definitions),
      }
    })
    runner.hooks.checkTask.tap(EARLY, ({ task }) => current?.targets.turnOf(task))
    runner.hooks.checkTask.tap(LATE, ({ task }) => check(task, setup))
    runner.hooks.taskStart.tap(EARLY, ({ task }) =>
      ifOurs(
        task,
        () => tracker().start(task),
        () => {},
      ),
    )
    runner.hooks.taskEnd.tap(EARLY, ({ task, outcome }) =>
      ifOurs(
        task,
        () => tracker().finish(task, outcome),
        () => (outcome.status === 'fresh' ? undefined : tracker().noteWork()),
      ),
    )
    runner.hooks.event.tap(NAME, (event) => {
      if (event.type !== 'taskEnd' || !current) return
      const { tracker, targets, dryRun } = current
      if (event.status === 'simulated') tracker?.noteWork()
      // A later tap of taskEnd has failed the task, after it was stamped.
      if (event.status === 'failed') tracker?.disown(event.task)
      if (!dryRun) tracker?.release(event.task)
      targets.ended(event.task, tracker?.epoch ?? 0)
    })
    runner.hooks.explainTask.tapPromise(LATE, async ({ task }) => {
      const causes = await explain(tracker(), task)
      return causes.length > 0 ? causes : undefined
    })
    runner.hooks.runEnd.tap(EARLY, ({ result }) => {
      if (current?.tracker && !current.dryRun && result.status === 'succeeded') current.targets.mend(current.tracker)
    })
    runner.hooks.runEnd.tap(LATE, () => {
      current?.tracker?.close(!current.dryRun)
      current = undefined
    })
  }

  return {
    name: NAME,
    apply,
    hooks,
    ignoreKeys(keys) {
      for (const key of keys) ignoredKeys.add(key)
    },
    hashOf: async (task) => (tracker().signer.known(task) ?? (await tracker().signer.sign(task))).hash,
    assess: async (task) =>
      ifOurs(
        task,
        () => assess(task),
        () => undefined,
      ),
    pin: (task) => tracker().pin(task),
    explain: (task) => explain(tracker(), task),
    listInputs: (task) => tracker().listInputs(task),
    addInputs: (task, paths) => tracker().recorder.addInputs(task, paths),
    suggestInputs: (task, paths) => tracker().suggestInputs(task, paths),
    addedInputs: (task) => tracker().signer.added(task),
    listOutputs: (task) => tracker().listOutputs(task),
    isOutput: (task, path) => tracker().signer.known(task)?.parts?.declaration.outputs.includes(path) === true,
    productOf: (task) => tracker().recorder.products.get(task),
    canRestore: (task, files) => tracker().prepareRestore(task, files, false),
    clearForRestore: (task, files) => tracker().prepareRestore(task, files, true),
  }
}

export default signature
