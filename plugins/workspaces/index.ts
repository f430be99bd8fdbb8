// Makes a task of each script of each package in an npm, pnpm or Yarn workspace.
import { type ExecutionResult, type Plugin, parseOptions, type Runner, UsageError, type WrapTaskContext } from 'tapbake'
import type {} from 'tapbake/plugins/env-files'
import type { HashInputs } from 'tapbake/plugins/signature'
import { cleanOutputs } from './clean.ts'
import { defineScripts } from './define.ts'
import { managedCommand, packageVariables, scriptEnvironment, settingVariables } from './environment.ts'
import { filesOf, lockfilesOf } from './inputs.ts'
import { optionsSchema, type WorkspacesOptions } from './options.ts'
import { isRevision } from './selection.ts'
import { SourceFiles } from './source-files.ts'
import type { ScriptTask } from './tasks.ts'
import { watchManifests, watchSources } from './watching.ts'
import { readWorkspace, type Workspace } from './workspace.ts'

export type { ScriptSettings, WorkspacesOptions } from './options.ts'
export { keepsRunning } from './scripts.ts'
export { type Package, readWorkspace, type Workspace } from './workspace.ts'

declare module 'tapbake' {
  interface Flags {
    filter?: readonly string[]
    affected?: string
  }
}

const NAME = 'workspaces'

const commandLine: Plugin['commandLine'] = {
  flags: {
    filter: {
      type: 'string',
      alias: 'F',
      multiple: true,
      needs: 'a package',
      describe:
        'Only these packages: NAME, ./FOLDER, NAME... with its dependencies, ...NAME with its dependents, !NAME',
      complete: async ({ rootDir }) => (await readWorkspace(rootDir)).packages.map(({ name }) => name),
    },
    affected: {
      type: 'string',
      describe: 'Only the packages that changed since a git revision, and their dependents [default: the main branch]',
      takesNext: isRevision,
    },
  },
}

export function workspaces(given?: WorkspacesOptions): Plugin {
  const options = parseOptions(NAME, optionsSchema, given) as WorkspacesOptions
  return { name: NAME, commandLine, apply: (runner) => apply(runner, options) }
}

function apply(runner: Runner, options: WorkspacesOptions): void {
  const { hooks, rootDir } = runner
  const signature = runner.findPlugin('signature')
  const watch = runner.findPlugin('watch')
  const sources = new SourceFiles(rootDir, runner.stateDir)
  let workspace: Workspace
  let tasks = new Map<string, ScriptTask>()

  async function addToHash(
    inputs: HashInputs,
    { script, definition, inputs: lists, pre, post }: ScriptTask,
  ): Promise<void> {
    for (const [name, value] of Object.entries(packageVariables(script.package))) inputs.values.set(name, value)
    for (const [name, value] of settingVariables(workspace))
      inputs.values.set(`variable ${name}`, runner.env[name] ?? value)
    if (lists.length === 0) return
    if (pre) inputs.values.set(`the script pre${script.name}`, pre)
    if (post) inputs.values.set(`the script post${script.name}`, post)
    const { inputs: patterns = [], outputs = [] } = definition
    if (definition.always && definition.outputs?.length === 0) inputs.leavesNothing = true
    if (options.allowRewrites) inputs.rewritesInputs = true
    // One list serves packages of every shape.
    inputs.optional = new Set([...(inputs.optional ?? []), ...patterns, ...outputs])
    const files = await filesOf(lists, sources, rootDir)
    inputs.files = [...(inputs.files ?? []), ...files, ...lockfilesOf(script.package)]
  }

  async function runScript(
    context: WrapTaskContext,
    { script, definition, pre, post }: ScriptTask,
  ): Promise<ExecutionResult> {
    const { task, cwd } = context
    const envOf = (name: string, line: unknown): WrapTaskContext['env'] => ({
      ...scriptEnvironment(
        workspace,
        script.package,
        { name, line: typeof line === 'string' ? line : undefined },
        context.env,
      ),
      ...Object.fromEntries(Object.keys(definition.env ?? {}).map((key) => [key, context.env[key]])),
    })
    const runBeside = async (name: string, line: string | undefined): Promise<ExecutionResult> => {
      if (!line) return {}
      const command = { argv: ['/bin/sh', '-c', line], env: envOf(name, line), cwd, definition: task.definition, task }
      return context.spawn(await runner.prepareCommand(command))
    }
    const { clean } = script.settings
    if (clean && signature) await cleanOutputs(runner, signature, task, clean)
    const before = await runBeside(`pre${script.name}`, pre)
    const result = before.failure ? before : await context.next({ env: envOf(script.name, definition.run) })
    return result.failure || definition.service ? result : runBeside(`post${script.name}`, post)
  }

  hooks.defineTasks.tapPromise({ name: NAME, stage: -100 }, async (context) => {
    sources.forget()
    workspace = await readWorkspace(rootDir, options.packages)
    if (workspace.packages.length === 0 && workspace.root.scripts.size === 0) {
      const where = workspace.globs.length > 0 ? workspace.globs.join(', ') : 'package.json or pnpm-workspace.yaml'
      const error = `Plugin "${NAME}": found no package by ${where} in ${rootDir}.`
      if (context.tasks.size === 0) throw new UsageError(error)
      runner.warn(error)
    }
    if (watch) watchManifests(watch, workspace)
    tasks = await defineScripts(runner, context, workspace, options)
  })
  hooks.runStart.tapPromise({ name: NAME, stage: -200 }, async ({ run }) => {
    if (watch)
      await watchSources(
        watch,
        run.tasks.flatMap(({ name }) => tasks.get(name) ?? []),
        sources,
        rootDir,
      )
  })
  signature?.hooks.hashInputs.tapPromise(NAME, async (inputs) => {
    const task = tasks.get(inputs.task.name)
    if (task) await addToHash(inputs, task)
    return inputs
  })
  hooks.wrapTask.tapPromise({ name: NAME, stage: -40 }, async (context) => {
    const task = tasks.get(context.task.name)
    return task && runScript(context, task)
  })
  hooks.prepareCommand.tap({ name: NAME, stage: -100 }, (command) =>
    command.task && tasks.has(command.task.name) ? managedCommand(workspace, command) : command,
  )
  // Before the signature plugin looks at the inputs again.
  hooks.taskEnd.tap({ name: NAME, stage: -200 }, ({ outcome }) => {
    if (outcome.status !== 'fresh') sources.forget()
  })
}

export default workspaces
