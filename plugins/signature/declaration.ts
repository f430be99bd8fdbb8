// What a task's definition, and `hashInputs` taps, say that it depends on. No file is read here.
import type { Runner, Task, TaskDefinition } from 'tapbake'
import { variablesNamed } from './environment.ts'
import { type Pattern, type PatternReader, Selection } from './patterns.ts'
import { VARIABLE } from './secrets.ts'
import { once, pour, type Soon } from './soon.ts'
import type { HashInputs, Pairs, SignatureHooks } from './types.ts'

/** How the plugin is set up, for all runs. */
export interface Setup {
  readonly runner: Runner
  readonly hooks: SignatureHooks
  readonly ignoredKeys: ReadonlySet<string>
  depfileOf(definition: TaskDefinition): string | undefined
  cutoffOf(definition: TaskDefinition): boolean | undefined
}

export interface Declaration {
  readonly tracked: boolean
  readonly hiddenEffects: boolean
  readonly leavesNothing: boolean
  readonly findsInputs: boolean
  readonly rewritesInputs: boolean
  /** Sorted by name. */
  readonly values: Pairs
  readonly inputs: Selection
  /** The inputs and outputs that may well match nothing, as `Found` names them. */
  readonly optional: ReadonlySet<string> | undefined
  readonly outputs: Selection
  readonly depfile: string | undefined
}

const NONE: readonly never[] = []
const ORDERED_KEYS = ['deps', 'inputs', 'outputs'] as const

/** Sorts in place. Most lists are short and in order already, and `sort` takes long to find that out. */
export function sortedByName<Item extends readonly string[]>(items: Item[]): Item[] {
  for (let index = 1; index < items.length; index++) {
    if (items[index - 1][0] >= items[index][0]) return items.sort((a, b) => (a[0] < b[0] ? -1 : 1))
  }
  return items
}

export function onlyGroups({ definition, data }: Task): boolean {
  for (const key in definition) if (key !== 'deps' && key !== 'description') return false
  return Object.keys(data).length === 0
}

export interface Reading {
  readonly reader: PatternReader
  /** For a path that the task's outputs name: whether a file is there that no task has made. */
  mayBeSource(path: string): boolean
}

/** For a `supplied` task, its plugin hashes the command, the outputs and the other keys. */
export function declare(setup: Setup, reading: Reading, task: Task, supplied = false): Soon<Declaration> {
  const { hashInputs } = setup.hooks
  const written = supplied
    ? { ...hashInputsOf(setup, task), outputs: [], tracked: true, supplied }
    : hashInputsOf(setup, task)
  if (!supplied) addCommandAndKeys(setup, written)
  return once(pour(hashInputs, written), (tapped) => settle(setup, reading, tapped))
}

function hashInputsOf({ runner, depfileOf }: Setup, task: Task): HashInputs {
  const { env, envInputs, inputs, outputs } = task.definition
  const values = new Map<string, string>()
  for (const name of envInputs ? variablesNamed(envInputs, runner.env) : NONE) {
    const value = runner.env[name]
    if (value !== undefined) values.set(VARIABLE + name, value)
  }
  for (const name in env) values.set(VARIABLE + name, String(env[name]))
  const findsInputs = depfileOf(task.definition) !== undefined
  return {
    task,
    values,
    inputs: inputs?.slice() ?? [],
    outputs: outputs?.slice() ?? [],
    tracked: inputs !== undefined || outputs !== undefined || findsInputs,
    hiddenEffects: false,
    findsInputs,
  }
}

function addCommandAndKeys({ ignoredKeys, cutoffOf }: Setup, { task: { definition }, values }: HashInputs): void {
  const { run } = definition
  if (run !== undefined) values.set(typeof run === 'string' ? 'the command' : 'the function', String(run))
  // A function is given its task, and may well join these in the order that they are written.
  for (const key of typeof run === 'function' ? ORDERED_KEYS : NONE) {
    const list = definition[key] ?? []
    if (list.some((item, index) => index > 0 && item < list[index - 1]))
      values.set(`the order of ${key}`, list.join(', '))
  }
  for (const key in definition) {
    if (ignoredKeys.has(key) || (key === 'cutoff' && cutoffOf(definition) !== undefined)) continue
    const value = definition[key as keyof TaskDefinition]
    if (value !== undefined) values.set(`key ${key}`, stableText(value))
  }
}

function settle({ runner, depfileOf }: Setup, { reader, mayBeSource }: Reading, hashed: HashInputs): Declaration {
  const { task, values, tracked, hiddenEffects } = hashed
  const patterns = hashed.inputs.map(reader.pattern)
  const outputs = reader.selection(hashed.outputs)
  const files = hashed.files?.length
    ? hashed.files.map(reader.file).filter(({ literal }) => !outputs.includes(literal) || mayBeSource(literal))
    : undefined
  if (hashed.outputs.length > 0) {
    const { texts } = outputs
    values.set('the list of outputs', (texts.length === 1 || outputs.orderMatters ? texts : texts.sort()).join(', '))
  }
  const pairs: [string, string][] = []
  values.forEach((value, name) => {
    pairs.push([name, withoutRoot(runner.rootDir, value)])
  })
  const depfile = depfileOf(task.definition)
  return {
    tracked,
    hiddenEffects,
    leavesNothing: hashed.leavesNothing === true,
    findsInputs: hashed.findsInputs === true,
    rewritesInputs: hashed.rewritesInputs === true,
    values: sortedByName(pairs),
    inputs: new Selection(files ? [...files, ...patterns] : patterns),
    optional: files || hashed.optional?.size ? optionalAmong(reader, hashed, files) : undefined,
    outputs,
    depfile: depfile && reader.file(depfile).literal,
  }
}

function optionalAmong(reader: PatternReader, { optional }: HashInputs, files: readonly Pattern[] = NONE): Set<string> {
  const patterns = [...files, ...Array.from(optional ?? NONE, reader.pattern)]
  return new Set(patterns.map(({ isGlob, text, literal }) => (isGlob ? text : literal)))
}

/** A config may build absolute paths from its own place. */
function withoutRoot(root: string, value: string): string {
  if (root === '/' || !value.includes(root)) return value
  const literal = root.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
  return value.replace(new RegExp(`${literal}(?![\\w.-])`, 'g'), '<root>')
}

/** The same text for the same data, whatever the order of its keys. */
function stableText(data: unknown): string {
  if (typeof data === 'string') return data
  return JSON.stringify(data, (_key, value: unknown) => {
    if (typeof value === 'function' || typeof value === 'bigint' || value instanceof RegExp) return String(value)
    if (value instanceof Map || value instanceof Set) return [...value]
    if (typeof value !== 'object' || value === null || Array.isArray(value)) return value
    return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
  })
}
