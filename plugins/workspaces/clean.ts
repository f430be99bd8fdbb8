// Deletes a script's outputs before it runs.
import { createHash } from 'node:crypto'
import { readdirSync, rmdirSync, rmSync } from 'node:fs'
import { isAbsolute, join } from 'node:path'
import { BuildError, type Runner, readCheckedJson, type Task, writeCheckedJson } from 'tapbake'
import type { SignaturePlugin } from 'tapbake/plugins/signature'

const FORMAT = 'inputs 1'

export async function cleanOutputs(
  { rootDir, stateDir }: Runner,
  signature: SignaturePlugin,
  task: Task,
  when: true | 'if-file-deleted',
): Promise<void> {
  if (when === true) return removeOutputs(rootDir, signature, task)
  const record = join(stateDir, 'workspaces', `${createHash('sha1').update(task.name).digest('hex')}.json`)
  const inputs = new Set(await signature.listInputs(task))
  const before = readCheckedJson<string[]>(record, FORMAT)
  if (!before || before.some((path) => !inputs.has(path))) await removeOutputs(rootDir, signature, task)
  writeCheckedJson(record, FORMAT, [...inputs])
}

async function removeOutputs(rootDir: string, signature: SignaturePlugin, task: Task): Promise<void> {
  const outputs = await signature.listOutputs(task)
  const outside = outputs.find(({ path }) => isAbsolute(path) || path.split('/')[0] === '..')
  if (outside) throw new BuildError(`\`clean\` deletes nothing outside the project, and ${outside.path} is.`)
  for (const { path, kind } of outputs.toSorted((a, b) => b.path.length - a.path.length)) {
    const file = join(rootDir, path)
    if (kind !== 'folder') rmSync(file, { force: true })
    // What is left in a folder is no output of this task.
    else if (readdirSync(file).length === 0) rmdirSync(file)
  }
}
