// Makes the hooks, and guards every tap: this is the one place that calls plugins.
import { AsyncSeriesBailHook, AsyncSeriesHook, AsyncSeriesWaterfallHook, SyncBailHook, SyncHook } from 'tapable'
import { isBuildError, PluginError } from './errors.ts'
import { settled, watchPromise } from './support/unsettled.ts'
import { wordValue } from './support/validate.ts'
import type { Hooks, Plugin } from './types/runner.ts'

type Callback = (error?: unknown, result?: unknown) => void
type Argument = { task?: { name: string } } | undefined

export interface Tap {
  name: string
  type: 'sync' | 'async' | 'promise'
  fn: (argument: Argument, callback: Callback) => unknown
  /** The plugin that was being applied when the tap was made. */
  plugin?: string
}

export interface HookOwner {
  currentPlugin(): string | undefined
  /** Takes the errors of the hooks whose every tap must be called. */
  onIsolatedError(error: Error): void
  /** Warns if a plugin takes long. Call the result once it is done. */
  expectSoon(plugin: string, hook: string): () => void
}

const SYNC_HOOKS: readonly string[] = ['pickTask', 'event']
const ISOLATED_HOOKS: readonly string[] = ['runEnd', 'afterRun', 'event']
/** Nothing else shows what the run is waiting for during these. */
const BRIEF_HOOKS: readonly string[] = ['config', 'runStart', 'runEnd']

type Answer = Record<string, unknown>

/** Any answer but `undefined` bails or replaces the value, so one that was returned by accident must be caught. */
const ANSWERS: Partial<Record<string, { wanted: string; accepts(answer: Answer): boolean }>> = {
  config: { wanted: 'the config', accepts: (answer) => typeof answer.tasks === 'object' },
  checkTask: {
    wanted: "a verdict such as { status: 'stale', reason }",
    accepts: ({ status, restore }) =>
      status === 'fresh' || status === 'stale' || (status === 'restorable' && typeof restore === 'function'),
  },
  pickTask: {
    wanted: "a ready task, 'wait', { until }",
    accepts: (answer) => (answer as unknown) === 'wait' || answer.state === 'ready' || isPromise(answer.until),
  },
  wrapTask: { wanted: '{}, { failure }', accepts: (answer) => typeof answer === 'object' },
  executeTask: { wanted: '{}, { failure }', accepts: (answer) => typeof answer === 'object' },
  prepareCommand: { wanted: 'a command', accepts: (answer) => Array.isArray(answer.argv) },
  explainTask: { wanted: 'a list of causes', accepts: Array.isArray },
}

export function createHooks(owner: HookOwner): Hooks {
  const hooks: Hooks = {
    config: new AsyncSeriesWaterfallHook(['config']),
    defineTasks: new AsyncSeriesHook(['context']),
    runStart: new AsyncSeriesHook(['context']),
    plan: new AsyncSeriesHook(['context']),
    checkTask: new AsyncSeriesBailHook(['context']),
    pickTask: new SyncBailHook(['context']),
    taskStart: new AsyncSeriesHook(['context']),
    wrapTask: new AsyncSeriesBailHook(['context']),
    executeTask: new AsyncSeriesBailHook(['context']),
    prepareCommand: new AsyncSeriesWaterfallHook(['command']),
    taskEnd: new AsyncSeriesHook(['context']),
    explainTask: new AsyncSeriesBailHook(['context']),
    runEnd: new AsyncSeriesHook(['context']),
    afterRun: new AsyncSeriesHook(['context']),
    event: new SyncHook(['event']),
  }
  for (const [name, hook] of Object.entries(hooks)) hook.intercept({ register: (tap: Tap) => guard(tap, name, owner) })
  return Object.freeze(hooks)
}

/** Calls one guarded tap of an async hook. */
export function callTap<Answer>({ fn }: Tap, argument: Argument): Promise<Answer | undefined> {
  return new Promise((resolve, reject) =>
    fn(argument, (error, answer) => (error ? reject(error) : resolve(answer as Answer | undefined))),
  )
}

interface OwnHook {
  /** Tapable leaves this undefined on async hooks. */
  call?: unknown
  taps?: Tap[]
  intercept(interceptor: object): void
}

/** The tapable hooks and hook maps that a plugin offers as `hooks`, by names such as `signature.hashInputs`. */
export function ownHooks(plugin: Plugin): [string, OwnHook][] {
  const hooks = Object.entries((plugin as { hooks?: Record<string, OwnHook | undefined> }).hooks ?? {})
  return hooks.flatMap(([key, hook]) =>
    typeof hook?.intercept === 'function' ? [[`${plugin.name}.${key}`, hook]] : [],
  )
}

const guardedHooks = new WeakSet<OwnHook>()

/** Gives the taps of a plugin's async hooks the same care as the runner's. */
export function guardOwnHooks(plugin: Plugin, owner: HookOwner): void {
  const protect = (name: string, hook: OwnHook): OwnHook => {
    if (!hook.taps) hook.intercept({ factory: (_: unknown, made: OwnHook) => protect(name, made) })
    else if (!hook.call && (hook as { _args?: unknown[] })._args?.length === 1) {
      hook.intercept({ register: (tap: Tap) => guard(tap, name, owner) })
    }
    guardedHooks.add(hook)
    return hook
  }
  for (const [name, hook] of ownHooks(plugin)) if (!guardedHooks.has(hook)) protect(name, hook)
}

/** Awaits whatever a tap returns, checks the answer and attributes errors. */
function guard(tap: Tap, hook: string, owner: HookOwner): Tap {
  const plugin = owner.currentPlugin() ?? tap.name
  const isolated = ISOLATED_HOOKS.includes(hook)
  const brief = BRIEF_HOOKS.includes(hook)
  const answers = ANSWERS[hook]
  const start = starterOf(tap)

  function attribute(error: unknown, argument: Argument): Error | undefined {
    const attributed = isBuildError(error)
      ? error
      : new PluginError({ plugin, hook, task: argument?.task?.name }, error)
    if (!isolated) return attributed
    owner.onIsolatedError(attributed)
    return undefined
  }

  function checkAnswer(answer: unknown): Error | undefined {
    if (!answers || answer === undefined || (answer !== null && answers.accepts(answer as Answer))) return undefined
    return new Error(`it returned ${wordValue(answer)}; return ${answers.wanted} or nothing`)
  }

  function watchSyncAnswer(answer: unknown, argument: Argument): unknown {
    if (isolated && isPromise(answer)) answer.then(undefined, (error) => attribute(error, argument))
    const wrong = checkAnswer(answer)
    if (wrong) throw wrong
    const until = answers && (answer as Answer | undefined)?.until
    if (!isPromise(until)) return answer
    return { until: settled(until).catch((error) => Promise.reject(attribute(error, argument))) }
  }

  function callSync(argument: Argument): unknown {
    try {
      const answer = (tap.fn as (argument: Argument) => unknown)(argument)
      return answer === undefined ? undefined : watchSyncAnswer(answer, argument)
    } catch (error) {
      const attributed = attribute(error, argument)
      if (attributed) throw attributed
      return undefined
    }
  }

  function succeed(answer: unknown, argument: Argument, callback: Callback): void {
    const wrong = checkAnswer(answer)
    if (wrong) callback(attribute(wrong, argument))
    else callback(undefined, answer)
  }

  function awaitAnswer(answer: PromiseLike<unknown>, argument: Argument, callback: Callback): void {
    watchPromise(
      brief ? Promise.resolve(answer).finally(owner.expectSoon(plugin, hook)) : answer,
      (value) => succeed(value, argument, callback),
      (error) => callback(attribute(error, argument)),
    )
  }

  /** Makes no closure unless the tap waits: a large run comes through here a million times. */
  function callAsync(argument: Argument, callback: Callback): void {
    let answer: unknown
    try {
      answer = start(argument)
    } catch (error) {
      callback(attribute(error, argument))
      return
    }
    if (answer === undefined) callback()
    else if (isPromise(answer)) awaitAnswer(answer, argument, callback)
    else succeed(answer, argument, callback)
  }

  return SYNC_HOOKS.includes(hook) ? { ...tap, plugin, fn: callSync } : { ...tap, plugin, type: 'async', fn: callAsync }
}

function starterOf({ type, fn }: Tap): (argument: Argument) => unknown {
  if (type !== 'async') return fn as (argument: Argument) => unknown
  return (argument) =>
    new Promise((resolve, reject) => fn(argument, (error, answer) => (error ? reject(error) : resolve(answer))))
}

function isPromise(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function'
}
