// Adds the packages' scripts to a run, with a plain name for each kind.
import picomatch from 'picomatch'
import { type DefineTasksContext, didYouMean, type Runner, UsageError } from 'tapbake'
import type {} from 'tapbake/plugins/cache'
import type {} from 'tapbake/plugins/service'
import type { WorkspacesOptions } from './options.ts'
import { type Script, Scripts } from './scripts.ts'
import { type ScriptTask, scriptTasks } from './tasks.ts'
import { ROOT_NAME, type Workspace } from './workspace.ts'

export async function defineScripts(
  runner: Runner,
  context: DefineTasksContext,
  workspace: Workspace,
  options: WorkspacesOptions,
): Promise<Map<string, ScriptTask>> {
  const scripts = new Scripts(workspace, options.tasks, runner.findPlugin('service') !== undefined)
  const plainNames = scripts.byPlainName()
  for (const key of scripts.unusedSettings()) {
    runner.warn(`Plugin "workspaces": tasks["${key}"] names no script.${didYouMean(key, plainNames.keys())}`)
  }
  const signed = runner.findPlugin('signature') !== undefined
  const tasks = new Map<string, ScriptTask>()
  for (const task of scriptTasks({ workspace, scripts, options, signed, replaced: context.tasks })) {
    const { script } = task
    const own = context.tasks.get(script.id)
    // A package loads what its dependencies built at run time too, so a cache must not skip them.
    if (!own) context.add(script.id, task.definition, task.definition.run ? { keepOutputs: true } : {})
    tasks.set(script.id, own ? { script, definition: own, inputs: [] } : task)
    if (script.id === script.name) context.alias(`${ROOT_NAME}#${script.name}`, [script.id])
  }

  const { targets } = context
  let { filter = [], affected } = runner.flags
  // A branch may have a script's name.
  if (affected && targets.length === 0 && plainNames.has(affected)) [targets[0], affected] = [affected, '']
  const narrows = filter.length > 0 || affected !== undefined
  const isChosen = narrows
    ? await (await import('./selection.ts')).chooseScripts(runner, workspace, tasks, context.tasks, {
        filter,
        affected,
      })
    : () => true
  const namesOf = (group: readonly Script[]): string[] =>
    group.filter(isChosen).flatMap((script) => (script.exists ? script.id : scripts.needs(script).deps))
  for (const [name, group] of plainNames) if (!context.tasks.has(name)) context.alias(name, namesOf(group))
  if (!narrows) return tasks

  if (targets.length === 0 && context.options.graphOnly) targets.push(...plainNames.keys())
  const asked = [...targets]
  const names = new Set([...plainNames.keys(), ...context.tasks.keys()])
  const withoutPattern = (name: string): string[] => {
    const matches =
      name.includes('*') && !names.has(name)
        ? [...names].filter((it) => picomatch.isMatch(it, name, { bash: true }))
        : []
    return matches.length > 0 ? matches : [name]
  }
  // A task of the config gives way to the scripts of its name, which are all that can be chosen among.
  const chosen = asked.flatMap(withoutPattern).flatMap((name) => {
    const group = plainNames.get(name) ?? (tasks.has(name) ? [(tasks.get(name) as ScriptTask).script] : undefined)
    return group ? namesOf(group) : name
  })
  if (asked.length > 0 && chosen.length === 0) {
    const wanted = asked.map((name) => `"${name}"`).join(' or ')
    if (affected === undefined && !filter.some((it) => it.includes('[')))
      throw new UsageError(`No package that --filter chose has a script ${wanted}.`)
    runner.info(`No changed package has a script ${wanted}.`)
  }
  targets.splice(0, targets.length, ...chosen)
  return tasks
}
