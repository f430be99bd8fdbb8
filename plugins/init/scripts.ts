// Takes over the scripts of a single package, as tasks of the config.
import type { TaskDefinition } from 'tapbake'
import { keepsRunning, type Workspace } from 'tapbake/plugins/workspaces'
import type { Draft } from './draft.ts'

const STARTER = { hello: { run: 'echo Hello from tapbake' }, all: { deps: ['hello'] } }
const CALLS_SCRIPT =
  /^(?:npm run(?:-script)?|npm(?= (?:test|start)\b)|(?:pnpm|yarn)(?: run)?) ([\w:.@/-]+)\s*(?:&&\s*|$)/

export function fromScripts({ root: { scripts }, manager }: Workspace): Draft {
  if (scripts.size === 0) return { source: '', tasks: STARTER, notes: [] }
  const beside = (name: string): string | undefined => (manager.runsPreAndPost ? scripts.get(name)?.trim() : undefined)
  const tasks: Record<string, TaskDefinition> = Object.create(null)
  for (const [name, line] of scripts) {
    let run = line.trim()
    const deps = beside(`pre${name}`) === undefined ? [] : [`pre${name}`]
    // Dependencies run in any order, so only one step of a sequence can become one.
    const [call = '', called = ''] = CALLS_SCRIPT.exec(run) ?? []
    const afterCall = run.slice(call.length)
    if (deps.length === 0 && called !== name && scripts.has(called) && !/;|\|\|/.test(afterCall)) {
      deps.push(called)
      run = afterCall
    }
    const post = beside(`post${name}`)
    if (post) run = run ? `(${run}) && (${post})` : post
    tasks[name] = { ...(deps.length > 0 && { deps }), ...(run && { run }) }
  }
  const awaited = new Set(Object.values(tasks).flatMap(({ deps = [] }) => deps))
  for (const [name, task] of Object.entries(tasks)) {
    if (task.run && keepsRunning(name) && !awaited.has(name)) task.service = true
  }
  // The plugin gives these tasks the package manager's variables.
  return { source: 'package.json', workspaces: {}, tasks, notes: [] }
}
