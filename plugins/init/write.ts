// Chooses what to take over, writes the config, and reports. It changes no other file, so the old tool keeps working.
import { existsSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { BuildError, configIn, createRunner, messageOf, plural, UsageError } from 'tapbake'
import { readWorkspace, type Workspace } from 'tapbake/plugins/workspaces'
import { configText, type Draft } from './draft.ts'
import { fromScripts } from './scripts.ts'
import { fromTurbo } from './turbo.ts'
import { fromWireit } from './wireit.ts'
import { fromWorkspaces } from './workspaces.ts'

const CONFIG = 'tapbake.config.ts'
const NOT_READ = ['nx.json', 'lerna.json', 'rush.json', 'lage.config.js']
const COMMANDS = ['run', 'init', 'inspect', 'completion']

export async function writeConfig(folder: string, print: (text: string) => void): Promise<void> {
  const existing = configIn(folder)
  if (existing) {
    throw new UsageError(
      `${basename(existing)} already holds a config. To run a task called init: \`tapbake run init\`.`,
    )
  }
  const draft = await draftFor(await readWorkspace(folder))
  for (const file of NOT_READ) if (existsSync(join(folder, file))) draft.notes.push(`${file}, which is not read.`)
  try {
    writeFileSync(join(folder, CONFIG), configText(draft), { flag: 'wx' })
  } catch (error) {
    throw new BuildError(`Cannot write ${CONFIG}: ${messageOf(error)}`, { cause: error })
  }
  const lost = draft.notes.map((note) => `  - ${note}\n`).join('')
  const names = await taskNames(folder).catch((error) => {
    throw new BuildError(`Wrote ${CONFIG}, which needs mending: ${messageOf(error)}\n${lost}`.trim(), { cause: error })
  })
  const scripts = names.map((name) => name.replace(/^.+?#/, ''))
  const first = ['build', 'test', 'all'].find((name) => scripts.includes(name)) ?? scripts[0] ?? '--list'
  print(`Wrote ${CONFIG}${draft.source && ` with ${plural(names.length, 'task')}, from ${draft.source}`}.\n`)
  if (lost) print(`Not carried over:\n${lost}`)
  print(`Try: npx tapbake ${COMMANDS.includes(first) ? `run ${first}` : first}\n`)
}

async function draftFor(workspace: Workspace): Promise<Draft> {
  const turbo = await fromTurbo(workspace)
  if (turbo && [workspace.root, ...workspace.packages].some(({ manifest }) => manifest.wireit)) {
    turbo.notes.push("wireit's config. As under turbo, the scripts that call wireit still do.")
  }
  const ofTool = turbo ?? (await fromWireit(workspace))
  return ofTool ?? (workspace.packages.length > 0 ? fromWorkspaces(workspace) : fromScripts(workspace))
}

/** Loading it also shows a fault, such as a circle of dependencies, now rather than at the first build. */
async function taskNames(cwd: string): Promise<string[]> {
  const runner = await createRunner({ cwd, plugins: [['reporter', false]] })
  return (await runner.run([], { graphOnly: true })).tasks.map(({ name }) => name)
}
