// The command's main job: runs the named tasks, or answers a question about them.
import { USUAL_DEFAULTS } from '../run/run.ts'
import type { CoreRunner } from '../runner.ts'
import type { TaskDefinition } from '../types/task.ts'
import type { Grammar, Request } from './grammar.ts'
import { type GRAPH_FORMATS, runOptionsFrom } from './options.ts'
import { formatExplanations, formatGraph, formatList } from './views.ts'

/** Resolves with the exit code. */
export async function runTasks(
  runner: CoreRunner,
  grammar: Grammar,
  { flags, words, rest }: Request,
  print: (text: string) => void,
): Promise<number> {
  const named = words[0] === 'run' ? words.slice(1) : words
  const moreTasks = await areTasks(runner, named, rest)
  let options = { ...runOptionsFrom(flags), args: moreTasks ? undefined : rest }
  for (const name in flags) options = { ...options, ...grammar.flags.get(name)?.value.runOptions?.(runner) }
  const result = await runner.run(moreTasks ? [...named, ...rest] : named, options)
  if (result.status === 'interrupted') return result.exitCode
  const json = flags.json === true
  const format = json ? 'json' : (flags.graph as (typeof GRAPH_FORMATS)[number] | '') || 'dot'
  if (flags.list) print(formatList(result.tasks, json, process.stdout.columns))
  else if ('graph' in flags) print(formatGraph(result.tasks, format))
  else if (flags.why && !json) print(formatExplanations(result))
  return result.exitCode
}

/** The words after `--` are more tasks if they all name tasks, unless a target asks for arguments. */
async function areTasks(runner: CoreRunner, named: readonly string[], rest: readonly string[]): Promise<boolean> {
  const { tasks, defaultTasks = USUAL_DEFAULTS.filter((name) => tasks[name]).slice(0, 1) } = runner.config
  // Without this, a pattern that is meant for the task could match tasks.
  if (rest.some((word) => !tasks[word] && /^-|\*/.test(word))) return false
  if (rest.length === 0 || !(await definitionsOf(runner, rest)))
    return rest.length === 0 || named.length + defaultTasks.length === 0
  const targets = await definitionsOf(runner, named.length > 0 ? named : defaultTasks)
  return !targets?.some((definition) => runner.taskKeys.args.of(definition))
}

/** Undefined unless all are tasks. Plugins are asked only about names that the config does not have. */
export async function definitionsOf(
  runner: CoreRunner,
  names: readonly string[],
): Promise<TaskDefinition[] | undefined> {
  const own = names.flatMap((name) => runner.config.tasks[name] ?? [])
  return own.length === names.length ? own : (await runner.lookUp(names))?.map(({ definition }) => definition)
}
