// `envFiles`: gives a task the variables of .env files.
import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import {
  BuildError,
  decodeText,
  errorCode,
  messageOf,
  type Plugin,
  parseOptions,
  type Runner,
  type Task,
} from 'tapbake'
import type {} from 'tapbake/plugins/signature'
import * as v from 'valibot'
import { parseEnvFile } from './parse.ts'

declare module 'tapbake' {
  interface OfferedTaskKeys {
    /** .env files, from the project's root; a later one wins. One whose name is followed by `?` may be absent. */
    envFiles?: readonly string[]
  }
}

const NAME = 'env-files'

const pathOf = (entry: string): string => entry.replace(/\?$/, '')

export function envFiles(options?: Record<string, never>): Plugin {
  parseOptions(NAME, v.strictObject({}), options)
  return { name: NAME, apply }
}

function apply(runner: Runner): void {
  const key = runner.offerTaskKey('envFiles', v.array(v.pipe(v.string(), v.minLength(1, 'expected a path'))))
  /** A task runs with the values that it was hashed with. */
  const hashed = new WeakMap<Task, Map<string, string>>()

  /** The task's `env` and the inherited environment win over the files. */
  function variablesOf({ definition }: Task): Map<string, string> {
    const all = new Map(key.of(definition)?.flatMap((entry) => [...read(runner.rootDir, entry)]))
    const kept = [...all].filter(([name]) => definition.env?.[name] === undefined)
    return new Map(kept.map(([name, value]) => [name, runner.env[name] ?? value]))
  }

  runner.findPlugin('signature')?.hooks.hashInputs.tap(NAME, (inputs) => {
    if (!key.of(inputs.task.definition)) return inputs
    hashed.delete(inputs.task)
    try {
      const variables = variablesOf(inputs.task)
      hashed.set(inputs.task, variables)
      for (const [name, value] of variables) inputs.values.set(`variable ${name}`, value)
    } catch (error) {
      // A dependency may yet write the file. If not, the task fails when it starts.
      inputs.values.set('the fault in its envFiles', messageOf(error))
    }
    return inputs
  })
  runner.hooks.runStart.tap({ name: NAME, stage: -200 }, ({ run }) => {
    const watch = runner.findPlugin('watch')
    const files = watch ? run.tasks.flatMap(({ definition }) => key.of(definition)?.map(pathOf) ?? []) : []
    if (files.length > 0) watch?.add({ files })
  })
  runner.hooks.wrapTask.tap({ name: NAME, stage: -60 }, ({ task, env, next }) => {
    if (!key.of(task.definition)) return undefined
    return next({ env: { ...Object.fromEntries(hashed.get(task) ?? variablesOf(task)), ...env } })
  })
}

function read(rootDir: string, entry: string): Map<string, string> {
  const path = pathOf(entry)
  let text = ''
  try {
    text = decodeText(readFileSync(resolve(rootDir, path)))
  } catch (error) {
    if (errorCode(error) !== 'ENOENT')
      throw new BuildError(`envFiles: cannot read ${path}: ${messageOf(error)}`, { cause: error })
    if (path === entry) throw new BuildError(`envFiles: there is no ${path}. Write "${path}?" if it may be absent.`)
  }
  return parseEnvFile(text, path)
}

export default envFiles
