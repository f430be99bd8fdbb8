import { hash } from 'node:crypto'
import type { Runner, Task } from 'tapbake'
import type { FileFinder } from './file-finder.ts'
import type { InputFiles, TaskFiles } from './task-files.ts'
import type { HashInputs, Pairs, SignatureHooks, SuppliedSignature } from './types.ts'

export interface Signature {
  readonly hash: string
  /** False if this task, or one before it, does something that its hash does not cover. */
  readonly complete: boolean
  /** Absent for a supplied task, and for one that only groups others. */
  readonly parts?: Parts
}

export interface Parts {
  readonly tracked: boolean
  readonly hiddenEffects: boolean
  readonly values: Pairs
  readonly inputPatterns: readonly string[]
  readonly outputPatterns: readonly string[]
  readonly inputs: InputFiles
}

export const digestOf = (data: unknown): string => hash('sha256', JSON.stringify(data))

const ORDERED_KEYS = ['deps', 'inputs', 'outputs'] as const

const byName = (a: readonly string[], b: readonly string[]) => (a[0] < b[0] ? -1 : 1)

export function onlyGroups({ definition, data }: Task): boolean {
  for (const key in definition) if (key !== 'deps' && key !== 'description') return false
  return Object.keys(data).length === 0
}

export interface SignerOptions {
  readonly runner: Runner
  readonly hooks: SignatureHooks
  readonly ignoredKeys: ReadonlySet<string>
  readonly finder: FileFinder
  readonly files: TaskFiles
}

/** Works out the hashes of one run's tasks. */
export class Signer {
  readonly #options: SignerOptions
  readonly #signatures = new Map<Task, Signature>()
  readonly #supplied = new Map<Task, Promise<SuppliedSignature | undefined>>()

  constructor(options: SignerOptions) {
    this.#options = options
  }

  supplied(task: Task): Promise<SuppliedSignature | undefined> | undefined {
    const { supply } = this.#options.hooks
    if (!supply.isUsed()) return undefined
    if (!this.#supplied.has(task)) this.#supplied.set(task, supply.promise({ task }))
    return this.#supplied.get(task)
  }

  known(task: Task): Signature | undefined {
    return this.#signatures.get(task)
  }

  /** Signs the task as it stands now, and whichever of its dependencies have no signature yet. */
  async sign(target: Task): Promise<Signature> {
    const stack = [{ task: target, expanded: false }]
    for (let top = stack.pop(); top; top = stack.pop()) {
      const { task } = top
      if (task !== target && this.#signatures.has(task)) continue
      const asked = this.supplied(task)
      const supplied = asked && (await asked)
      if (supplied) this.#signatures.set(task, { hash: await supplied.hash(), complete: true })
      else if (top.expanded || task.deps.every((dep) => this.#signatures.has(dep))) {
        this.#signatures.set(task, await this.#signNative(task))
      } else {
        stack.push({ task, expanded: true })
        for (const dep of task.deps) stack.push({ task: dep, expanded: false })
      }
    }
    return this.#signatures.get(target) as Signature
  }

  /** Keeps only what dependents need. */
  release(task: Task): void {
    const signature = this.#signatures.get(task)
    if (signature?.parts) this.#signatures.set(task, { hash: signature.hash, complete: signature.complete })
  }

  async #signNative(task: Task): Promise<Signature> {
    const { hooks, finder, files } = this.#options
    const signatures = task.deps.map((dep) => this.#signatures.get(dep) as Signature)
    const deps = task.deps.map((dep, index) => [dep.name, signatures[index].hash]).sort(byName)
    const depsComplete = signatures.every(({ complete }) => complete)
    if (onlyGroups(task)) return { hash: digestOf(deps), complete: depsComplete }

    const declared = this.#declared(task)
    const { values, inputs, outputs, tracked, hiddenEffects } = hooks.hashInputs.isUsed()
      ? await hooks.hashInputs.promise(declared)
      : declared
    const inputPatterns = inputs.map((pattern) => finder.normalise(pattern))
    const outputPatterns = outputs.map((pattern) => finder.normalise(pattern)).sort()
    if (outputPatterns.length > 0) values.set('the list of outputs', outputPatterns.join(', '))
    const parts: Parts = {
      tracked,
      hiddenEffects,
      values: [...values].map(([name, value]) => [name, this.#withoutRoot(value)] as const).sort(byName),
      inputPatterns,
      outputPatterns,
      inputs: await files.inputs(task, inputPatterns),
    }
    const worksInPlace = parts.inputs.states.some(([path]) => files.covers(outputPatterns, path))
    return {
      hash: digestOf([task.name, parts.values, parts.inputs.states, deps]),
      complete: depsComplete && tracked && !task.definition.always && !worksInPlace,
      parts,
    }
  }

  #declared(task: Task): HashInputs {
    const { runner, ignoredKeys } = this.#options
    const { run, env, envInputs = [], inputs, outputs } = task.definition
    const values = new Map<string, string>()
    if (run !== undefined) values.set(typeof run === 'string' ? 'the command' : 'the function', String(run))
    // A function is given its task, and may well join these in the order that they are written.
    for (const key of typeof run === 'function' ? ORDERED_KEYS : []) {
      const list = task.definition[key] ?? []
      if (list.some((item, index) => index > 0 && item < list[index - 1]))
        values.set(`the order of ${key}`, list.join(', '))
    }
    for (const name of envInputs) {
      const value = runner.env[name]
      if (value !== undefined) values.set(`variable ${name}`, value)
    }
    for (const name in env) values.set(`variable ${name}`, env[name])
    for (const [key, value] of Object.entries(task.definition)) {
      if (value !== undefined && !ignoredKeys.has(key)) values.set(`key ${key}`, stableText(value))
    }
    const tracked = inputs !== undefined || outputs !== undefined
    return { task, values, inputs: [...(inputs ?? [])], outputs: [...(outputs ?? [])], tracked, hiddenEffects: false }
  }

  /** A config may build absolute paths from its own place. */
  #withoutRoot(value: string): string {
    const root = this.#options.runner.rootDir
    if (root === '/' || !value.includes(root)) return value
    const literal = root.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
    return value.replace(new RegExp(`${literal}(?![\\w.-])`, 'g'), '<root>')
  }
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
