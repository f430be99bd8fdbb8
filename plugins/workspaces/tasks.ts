// Turns scripts into task definitions.
import type { TaskDefinition } from 'tapbake'
import { type InputList, inputList, packagesCoveredBy, patternsOf } from './inputs.ts'
import type { ScriptSettings, WorkspacesOptions } from './options.ts'
import type { Script, Scripts } from './scripts.ts'
import { type Workspace, within } from './workspace.ts'

export interface ScriptTask {
  readonly script: Script
  readonly definition: TaskDefinition
  /** Empty for a mere group, and for a task that the config defines by itself. */
  readonly inputs: readonly InputList[]
  /** The scripts that the package manager would run before and after it. */
  readonly pre?: string | undefined
  readonly post?: string | undefined
}

export interface TaskSource {
  readonly workspace: Workspace
  readonly scripts: Scripts
  readonly options: WorkspacesOptions
  /** Whether there is a signature plugin to give inputs to. */
  readonly signed: boolean
  /** The config's tasks, which stand in for scripts of their names. */
  readonly replaced: ReadonlyMap<string, unknown>
}

const GROUP_KEYS = ['run', 'deps', 'description']

export function scriptTasks({ workspace, scripts, options, signed, replaced }: TaskSource): ScriptTask[] {
  const byId = new Map(scripts.all.filter(({ id }) => !replaced.has(id)).map((script) => [script.id, script]))
  const sharedInputs = inputList(workspace.root, { inputs: options.inputs ?? [] })

  return scripts.all.map((script) => {
    const { package: owner, name, settings } = script
    const { clean, always, ...keys } = settings
    const { deps, absent } = scripts.needs(script)
    const run = (settings.run ?? owner.scripts.get(name)) || undefined
    const covered = packagesCoveredBy(
      deps.flatMap((dep) => byId.get(dep) ?? []),
      owner,
    )
    const inputs = [sharedInputs, ...[...absent, script].map((it) => inputList(it.package, it.settings, covered))]
    const envInputs = [...(options.envInputs ?? []), ...(settings.envInputs ?? [])]
    const hookScript = (prefix: string): string | undefined =>
      workspace.manager.runsPreAndPost && settings.run === undefined ? owner.scripts.get(prefix + name) : undefined
    if (settings.run === '' && Object.keys(settings).every((key) => GROUP_KEYS.includes(key))) {
      return { script, definition: { description: settings.description, deps }, inputs: [] }
    }
    const definition: TaskDefinition = {
      ...keys,
      run,
      ...pathsFromRoot(owner.dir, settings),
      deps,
      ...(signed && {
        inputs: patternsOf(inputs),
        ...(always && { always }),
        ...(envInputs.length > 0 && { envInputs }),
      }),
    }
    if (!signed && settings.inputs?.length === 0) delete definition.inputs
    return { script, definition, inputs, pre: hookScript('pre'), post: hookScript('post') }
  })
}

function pathsFromRoot(dir: string, { cwd = '.', outputs, envFiles, depfile }: ScriptSettings): TaskDefinition {
  const fromRoot = (path: string): string => within(dir, path)
  return {
    cwd: fromRoot(cwd),
    ...(outputs && { outputs: outputs.map(fromRoot) }),
    ...(envFiles && { envFiles: envFiles.map(fromRoot) }),
    ...(depfile && { depfile: fromRoot(depfile) }),
  }
}
