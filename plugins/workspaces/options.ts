// The plugin's options.
import type { TaskDefinition } from 'tapbake'
import * as v from 'valibot'

/**
 * A task's keys, with paths that start at the package, or at the project's root after `$root/`. In `deps`, `^NAME` is
 * that script of the packages that it depends on. In `inputs`, `$package` and `$dependencies` are the files of those
 * packages that git does not ignore. `run` replaces the script, and `run: ''` leaves it with no command.
 */
export interface ScriptSettings extends TaskDefinition {
  /** Deletes the outputs before the script runs: always, or only after one of its inputs was deleted. */
  clean?: boolean | 'if-file-deleted'
}

export interface WorkspacesOptions {
  /** By `SCRIPT` for every package, `NAME#SCRIPT` on top of that for one, and `//#SCRIPT` for the root. */
  tasks?: Readonly<Record<string, ScriptSettings>>
  /** Inputs of every script, from the project's root. */
  inputs?: readonly string[]
  /** Variables that every script's result depends on. */
  envInputs?: readonly string[]
  /** Folders of more packages than the package manager knows, as globs. */
  packages?: readonly string[]
  /** A script may write an input back unchanged. An edit that is undone while it runs then goes unnoticed. */
  allowRewrites?: boolean
}

const texts = v.optional(v.array(v.pipe(v.string(), v.minLength(1, 'expected a text that is not empty'))))

/** The runner checks the other keys, as it does any task's. */
const scriptSchema = v.looseObject({
  deps: texts,
  inputs: texts,
  outputs: texts,
  envInputs: texts,
  envFiles: texts,
  depfile: v.optional(v.string()),
  cwd: v.optional(v.string()),
  clean: v.optional(v.union([v.boolean(), v.literal('if-file-deleted')])),
})

export const optionsSchema = v.strictObject({
  tasks: v.optional(v.record(v.string(), scriptSchema)),
  inputs: texts,
  envInputs: texts,
  packages: texts,
  allowRewrites: v.optional(v.boolean()),
})
