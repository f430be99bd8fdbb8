// Reads one turbo.json, of version 1 or 2.
import { existsSync, readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { decodeText, messageOf, parseJson, UsageError } from 'tapbake'
import * as v from 'valibot'
import { parseForeign, texts, unknownKeys } from './foreign.ts'

const flag = v.optional(v.boolean())
const taskSchema = v.looseObject({
  description: v.optional(v.string()),
  dependsOn: texts,
  with: texts,
  inputs: texts,
  outputs: texts,
  env: texts,
  dotEnv: v.nullish(v.array(v.string())),
  cache: flag,
  persistent: flag,
  interruptible: flag,
  interactive: flag,
  extends: flag,
  // Tasks get the whole environment.
  passThroughEnv: v.optional(v.unknown()),
})
const tasksSchema = v.optional(v.record(v.string(), taskSchema))
const fileSchema = v.looseObject({
  extends: texts,
  tasks: tasksSchema,
  pipeline: tasksSchema,
  globalDependencies: texts,
  globalEnv: texts,
  globalDotEnv: v.nullish(v.array(v.string())),
  globalPassThroughEnv: v.optional(v.unknown()),
})

export type TurboTask = v.InferOutput<typeof taskSchema>
export type TurboJson = v.InferOutput<typeof fileSchema> & { file: string; tasks: Record<string, TurboTask> }

export async function readTurboJson(rootDir: string, dir: string, notes: string[]): Promise<TurboJson | undefined> {
  const file = ['turbo.json', 'turbo.jsonc']
    .map((name) => posix.join(dir, name))
    .find((it) => existsSync(join(rootDir, it)))
  if (!file) return undefined
  let data: unknown
  try {
    data = await parseJson(decodeText(readFileSync(join(rootDir, file))), file)
  } catch (error) {
    throw new UsageError(`${file}: ${messageOf(error)}\nNothing was written.`, { cause: error })
  }
  const config = parseForeign(fileSchema, data, file)
  const tasks = config.tasks ?? config.pipeline ?? {}
  for (const key of unknownKeys(config, fileSchema)) notes.push(`${file}: ${key}.`)
  const users = new Map<string, string[]>()
  for (const [name, task] of Object.entries(tasks)) {
    for (const key of unknownKeys(task, taskSchema)) users.set(key, [...(users.get(key) ?? []), name])
  }
  for (const [key, names] of users) notes.push(`${file}: ${key}, of ${names.join(', ')}.`)
  return { ...config, file, tasks }
}
