// Takes over workspaces that no other tool builds, with the settings that most of them want.
import { existsSync, readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import ignore from 'ignore'
import type { Package, ScriptSettings, Workspace } from 'tapbake/plugins/workspaces'
import type { Draft } from './draft.ts'

const USUAL_OUTPUTS = ['dist', 'build', 'lib', 'out']
const ENTRY_FIELDS = ['main', 'module', 'types', 'typings', 'exports', 'bin']

export function fromWorkspaces(workspace: Workspace): Draft {
  const having = (script: string): Package[] => workspace.packages.filter(({ scripts }) => scripts.has(script))
  const tasks: Record<string, ScriptSettings> = {}
  const notes: string[] = []
  const builders = having('build').map((found) => ({ found, outputs: ignoredOutputs(workspace.rootDir, found) }))
  if (builders.length > 0) {
    const shared = builders[0].outputs.filter((path) => builders.every(({ outputs }) => outputs.includes(path)))
    tasks.build = { deps: ['^build'], outputs: shared.length > 0 ? shared : undefined }
    for (const { found, outputs } of builders)
      if (outputs.length > shared.length) tasks[`${found.name}#build`] = { outputs }
    if (having('test').length > 0) tasks.test = { deps: ['build'] }
    if (having('typecheck').length > 0) tasks.typecheck = { deps: ['^build'] }
    const unknown = builders.filter(({ outputs }) => outputs.length === 0).map(({ found }) => found.name)
    if (unknown.length > 0) {
      notes.push(
        `What "build" writes in ${unknown.join(', ')} is not known. Give it \`outputs\`, or their loss goes unnoticed.`,
      )
    }
  }
  return { source: "the packages' scripts", workspaces: { tasks }, notes }
}

/** Of the usual folders, and those that the manifest points into, the ones that git ignores. */
function ignoredOutputs(rootDir: string, { dir, manifest }: Package): string[] {
  const rulesIn = (folder: string): ignore.Ignore => {
    const file = join(rootDir, folder, '.gitignore')
    return ignore({ allowRelativePaths: true }).add(existsSync(file) ? readFileSync(file, 'utf8') : '')
  }
  const [own, shared] = [rulesIn(dir), rulesIn('.')]
  const entries = JSON.stringify(ENTRY_FIELDS.map((field) => manifest[field]))
  const pointedInto = [...entries.matchAll(/"(?:\.\/)?(\w[\w.-]*)\/[^"]*"(?!:)/g)].map(([, folder]) => folder)
  const folders = new Set([...USUAL_OUTPUTS, ...pointedInto].filter((folder) => folder !== 'node_modules'))
  return [...folders].filter((folder) => own.ignores(`${folder}/`) || shared.ignores(`${posix.join(dir, folder)}/`))
}
