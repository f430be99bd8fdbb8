import { AsyncSeriesBailHook, AsyncSeriesWaterfallHook } from 'tapable'
import { parseOptions, type Runner, type Task, type TaskDefinition, type Verdict } from 'tapbake'
import * as v from 'valibot'
import { explain } from './explain.ts'
import { Tracker } from './tracker.ts'
import type { SignatureHooks, SignaturePlugin } from './types.ts'

export { compareValues } from './differences.ts'
export type { Assessment, HashInputs, OutputFile, SignatureHooks, SignaturePlugin, SuppliedSignature } from './types.ts'

const NAME = 'signature'
/** Other plugins may answer `checkTask` first, and find the stamp dealt with in `taskStart` and `taskEnd`. */
const LATE = { name: NAME, stage: 100 }
const EARLY = { name: NAME, stage: -100 }

/** Keys that are hashed in a way of their own, or that say nothing about the result. */
const KNOWN_KEYS = ['deps', 'description', 'run', 'env', 'envInputs', 'inputs', 'outputs', 'always']

const names = v.array(v.pipe(v.string(), v.minLength(1, 'expected a text that is not empty')))

/** Skips a task whose command, environment, inputs, dependencies and outputs are as they were when it last succeeded. */
export function signature(options?: Record<string, never>): SignaturePlugin {
  parseOptions(NAME, v.strictObject({}), options)
  const hooks: SignatureHooks = {
    supply: new AsyncSeriesBailHook(['context']),
    hashInputs: new AsyncSeriesWaterfallHook(['inputs']),
  }
  const ignoredKeys = new Set(KNOWN_KEYS)
  let open: (() => Tracker) | undefined
  let current: Tracker | undefined

  function tracker(): Tracker {
    current ??= open?.()
    if (!current) throw new Error('signatures are known only during a run')
    return current
  }

  async function isOurs(task: Task): Promise<boolean> {
    return !task.extra && !(await tracker().signer.supplied(task))
  }

  async function check(task: Task): Promise<Verdict | undefined> {
    const asked = tracker().signer.supplied(task)
    const supplied = asked && (await asked)
    if (supplied || task.extra) return supplied?.check?.()
    const [first, ...more] = (await tracker().judge(task)).differences
    if (!first) return { status: 'fresh' }
    return { status: 'stale', reason: more.length > 0 ? `${first.text} (and ${more.length} more)` : first.text }
  }

  function apply(runner: Runner): void {
    runner.defineTaskKeys({ inputs: names, outputs: names, envInputs: names, always: v.boolean() })
    let definitions: ReadonlyMap<string, TaskDefinition> = new Map()
    let dryRun = false

    runner.hooks.defineTasks.tap(LATE, ({ tasks }) => {
      definitions = tasks
    })
    runner.hooks.runStart.tap(EARLY, ({ run }) => {
      dryRun = Boolean(run.options.dryRun)
      open = () => new Tracker(runner, hooks, ignoredKeys, definitions)
    })
    runner.hooks.checkTask.tapPromise(LATE, ({ task }) => check(task))
    runner.hooks.taskStart.tapPromise(EARLY, async ({ task }) => {
      if (await isOurs(task)) await tracker().start(task)
    })
    runner.hooks.taskEnd.tapPromise(EARLY, async ({ task, outcome }) => {
      if (await isOurs(task)) await tracker().finish(task, outcome)
      else if (outcome.status !== 'fresh') tracker().noteWork()
    })
    runner.hooks.event.tap(NAME, (event) => {
      if (event.type !== 'taskEnd') return
      if (event.status === 'simulated') current?.noteWork()
      // A later tap of taskEnd has failed the task, after it was stamped.
      if (event.status === 'failed') current?.disown(event.task)
      if (!dryRun) current?.release(event.task)
    })
    runner.hooks.explainTask.tapPromise(LATE, async ({ task }) => {
      const causes = await explain(tracker(), task)
      return causes.length > 0 ? causes : undefined
    })
    runner.hooks.runEnd.tap(LATE, () => {
      current?.close(!dryRun)
      current = open = undefined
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
    async assess(task) {
      if (!(await isOurs(task))) return undefined
      const { signature, differences, last } = await tracker().judge(task)
      if (!signature.parts) return undefined
      return {
        hash: signature.hash,
        fresh: differences.length === 0,
        reason: differences[0]?.text,
        reusable: signature.complete && !differences.some(({ local }) => local),
        restored: last?.stamp.restored === true,
        inputs: signature.parts.inputPatterns,
        outputs: signature.parts.outputPatterns,
      }
    },
    pin: (task) => tracker().pin(task),
    explain: (task) => explain(tracker(), task),
    listOutputs: (task) => tracker().listOutputs(task),
    isOutput: (task, path) => tracker().files.covers(tracker().signer.known(task)?.parts?.outputPatterns ?? [], path),
    productOf: (task) => tracker().productOf(task),
  }
}

export default signature
