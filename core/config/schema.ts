// What a config and its tasks may hold.
import * as v from 'valibot'
import { UsageError } from '../errors.ts'
import { didYouMean } from '../support/suggest.ts'
import { formatPath, validate, wordValue } from '../support/validate.ts'
import type { Config, WrittenTask } from '../types/config.ts'
import type { OfferedKey, TaskDefinition } from '../types/task.ts'

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

const record = v.custom<Record<string, unknown>>(isRecord, 'expected an object')
const WHOLE_NUMBER = 'expected a whole number of at least 1'
export const jobsSchema = v.pipe(v.number(), v.integer(WHOLE_NUMBER), v.minValue(1, WHOLE_NUMBER))

const configKeys = {
  $schema: v.optional(v.string()),
  presets: v.optional(v.array(v.unknown())),
  plugins: v.optional(v.array(v.unknown())),
  tasks: v.optional(record),
  defaultTasks: v.optional(v.array(v.string())),
  jobs: v.optional(jobsSchema),
  stateDir: v.optional(v.pipe(v.string(), v.nonEmpty('expected a path'))),
}
export const configSchema = v.strictObject(configKeys)
const presetSchema = v.strictObject({
  ...configKeys,
  name: v.optional(v.string()),
  commandLine: v.optional(record),
  apply: v.optional(v.function()),
})

export function checkConfig(config: unknown, prefix: string, kind: 'config' | 'preset'): asserts config is Config {
  if (!isRecord(config)) throw new UsageError(`${prefix}the ${kind} must be an object, but it is ${wordValue(config)}.`)
  validate(kind === 'config' ? configSchema : presetSchema, config, prefix, [])
}

/** Numbers in `env` become text. Whatever is wrong with the task is left for `TaskKeys` to report. */
export function withTextEnv(task: WrittenTask): TaskDefinition {
  const entries = isRecord(task?.env) ? Object.entries(task.env) : []
  if (!entries.some(([, value]) => typeof value === 'number')) return task as TaskDefinition
  const asText = entries.map(([name, value]) => [name, typeof value === 'number' ? String(value) : value])
  return { ...task, env: Object.fromEntries(asText) }
}

/** So that a key whose built-in plugin is absent can say which one to add, without loading them all. */
const KEYS_OF_BUILT_INS: Record<string, readonly string[]> = {
  signature: ['inputs', 'outputs', 'envInputs', 'always'],
  scheduler: ['resources', 'mutex', 'group', 'nice', 'ionice'],
  fetcher: ['fetch'],
  fakeroot: ['fakeroot'],
  cache: ['cache'],
  slurm: ['slurm'],
  service: ['service'],
  'env-files': ['envFiles'],
  retry: ['retries'],
  timeout: ['timeout'],
  interactive: ['interactive'],
}

/** The keys that tasks may have: the core's and those that plugins claim. */
export class TaskKeys {
  readonly schemas = new Map<string, v.GenericSchema>([
    ['description', v.string()],
    ['deps', v.array(v.string())],
    ['run', v.union([v.string(), v.function()])],
    ['env', v.pipe(record, v.record(v.string(), v.union([v.string(), v.number()])))],
    ['cwd', v.string()],
  ])
  readonly owners = new Map([...this.schemas.keys()].map((key) => [key, 'core']))
  /** The keys that were only offered, each with what tells its plugin that it has lost the key. */
  private readonly offers = new Map<string, () => void>()
  readonly args = this.offer<boolean | undefined>('args', v.boolean(), 'core')

  offer<Value>(key: string, schema: v.GenericSchema, owner: string): OfferedKey<Value> {
    const offered = {
      isOurs: !this.owners.has(key),
      of: (definition: TaskDefinition) => (offered.isOurs ? (definition as Record<string, Value>)[key] : undefined),
    }
    if (!offered.isOurs) return offered
    this.define({ [key]: schema }, owner)
    this.offers.set(key, () => {
      offered.isOurs = false
      this.owners.delete(key)
      this.offers.delete(key)
    })
    return offered
  }

  define(schemas: Readonly<Record<string, v.GenericSchema | undefined>>, owner: string): void {
    for (const [key, schema] of Object.entries(schemas)) {
      this.offers.get(key)?.()
      if (this.owners.has(key)) throw new Error(`the task key "${key}" already belongs to "${this.owners.get(key)}"`)
      if (typeof schema?.['~run'] !== 'function') throw new Error(`the task key "${key}" needs a valibot schema`)
      this.schemas.set(key, schema)
      this.owners.set(key, owner)
    }
  }

  check(name: string, definition: unknown, prefix: string): void {
    if (name === '' || /\p{Cc}/u.test(name)) {
      throw new UsageError(
        `${prefix}${formatPath(['tasks', name])}: a name cannot be empty or hold control characters.`,
      )
    }
    if (!isRecord(definition)) {
      const place = formatPath(['tasks', name])
      throw new UsageError(`${prefix}${place}: expected an object or a shell line, but got ${wordValue(definition)}.`)
    }
    for (const key in definition) {
      const value = definition[key]
      if (value === undefined) continue
      const schema = this.schemas.get(key)
      if (!schema) throw new UsageError(`${prefix}${formatPath(['tasks', name, key])}: ${this.describeUnknown(key)}`)
      if (!v.is(schema, value)) validate(schema, value, prefix, ['tasks', name, key])
    }
  }

  private describeUnknown(key: string): string {
    const [plugin] = Object.entries(KEYS_OF_BUILT_INS).find(([, keys]) => keys.includes(key)) ?? []
    if (plugin) return `this key needs the "${plugin}" plugin. Add "${plugin}" to \`plugins\`.`
    const known = [...this.schemas.keys()]
    const hint = didYouMean(key, [...known, ...Object.values(KEYS_OF_BUILT_INS).flat()])
    return `unknown key.${hint || ` The keys are: ${known.join(', ')}.`}`
  }
}
