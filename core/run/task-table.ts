// Every task defined for one run, and the graph that its targets need. Nothing here recurses along dependencies.
import { withTextEnv } from '../config/schema.ts'
import { UsageError } from '../errors.ts'
import { didYouMean } from '../support/suggest.ts'
import { formatPath } from '../support/validate.ts'
import type { OfferedKey, TaskData, TaskDefinition } from '../types/task.ts'
import { withArguments } from './arguments.ts'
import { TaskNode } from './task-node.ts'

export interface Graph {
  readonly targets: TaskNode[]
  /** Dependencies come before their dependents. */
  readonly tasks: TaskNode[]
  find(name: string): TaskNode | undefined
}

export interface TaskSource {
  readonly tasks: Readonly<Record<string, TaskDefinition>>
  /** What starts a message about a task of the config, such as `tapbake.config.ts: `. */
  readonly prefix: string
  readonly argsKey: OfferedKey<boolean | undefined>
  validate(name: string, definition: TaskDefinition, prefix: string): void
}

const MOST_NAMES_IN_A_CYCLE = 40

const isPattern = (name: string): boolean => name.includes('*')

export class TaskTable {
  readonly definitions = new Map<string, TaskDefinition>()
  private readonly data = new Map<string, TaskData>()
  private readonly aliases = new Map<string, readonly string[]>()

  constructor(private readonly source: TaskSource) {
    for (const name of Object.keys(source.tasks)) this.definitions.set(name, source.tasks[name] as TaskDefinition)
  }

  add(name: string, definition: TaskDefinition, data?: TaskData): void {
    if (this.has(name)) throw new Error(`the task "${name}" is already defined`)
    this.source.validate(name, definition, '')
    this.definitions.set(name, withTextEnv(definition))
    if (data) this.data.set(name, data)
  }

  update(name: string, changes: TaskDefinition): void {
    const definition = this.definitions.get(name)
    if (!definition) throw new Error(`there is no task "${name}" to update`)
    this.source.validate(name, changes, '')
    this.definitions.set(name, withTextEnv({ ...definition, ...changes }))
  }

  alias(name: string, tasks: readonly string[]): void {
    if (this.definitions.has(name)) throw new Error(`the task "${name}" is already defined`)
    this.aliases.set(name, tasks)
  }

  has(name: string): boolean {
    return this.definitions.has(name) || this.aliases.has(name)
  }

  unresolved(from: readonly string[]): string[] {
    const seen = new Set(from)
    for (const name of seen) {
      for (const next of this.aliases.get(name) ?? this.definitions.get(name)?.deps ?? this.matching(name))
        seen.add(next)
    }
    return [...seen].filter((name) => !this.has(name) && this.matching(name).length === 0)
  }

  /** The tasks that these names, aliases and patterns stand for, in their order. */
  targets(names: readonly string[]): string[] {
    const tasks = names.flatMap((name) => {
      const matches = this.matching(name)
      return this.expand(matches.length > 0 ? matches : [name])
    })
    return [...new Set(tasks)]
  }

  passArguments(targets: readonly string[], args: readonly string[]): void {
    // A plugin may have narrowed the request to nothing.
    if (targets.length === 0) return
    const definitions = targets.map((name) => {
      const definition = this.definitions.get(name)
      if (!definition) throw this.unknownTask(name, undefined)
      return [name, definition] as const
    })
    for (const entry of withArguments(definitions, args, this.source.argsKey)) this.definitions.set(...entry)
  }

  /** Takes the result of `targets`. */
  graph(targetNames: readonly string[]): Graph {
    const byName = new Map<string, TaskNode>()
    this.definitions.forEach((definition, name) => {
      byName.set(name, new TaskNode(name, byName.size, definition, this.data.get(name) ?? {}, false))
    })
    const isReached = new Uint8Array(byName.size)
    const reached: TaskNode[] = []
    let wantedBy: TaskNode | undefined
    const reach = (name: string): TaskNode => {
      const node = byName.get(name)
      if (!node) throw this.unknownTask(name, wantedBy)
      if (!isReached[node.index]) reached.push(node)
      isReached[node.index] = 1
      return node
    }
    const targets = targetNames.map(reach)
    // The loop also visits what is added on the way.
    for (wantedBy of reached) wantedBy.deps = this.depsOf(wantedBy).map(reach)
    const tasks = this.order(targets, byName.size)
    for (const task of tasks) for (const dep of task.deps) dep.addDependent(task)
    const find = (name: string): TaskNode | undefined => {
      const node = byName.get(name)
      return node && isReached[node.index] ? node : undefined
    }
    return { targets, tasks, find }
  }

  private depsOf({ name, definition: { deps = [] } }: TaskNode): readonly string[] {
    return this.expand(deps.some(isPattern) ? deps.flatMap((dep) => this.matchingOthers(dep, name)) : deps)
  }

  /** In a name that no task has, `*` stands for any text. */
  private matching(pattern: string): string[] {
    if (!isPattern(pattern) || this.has(pattern)) return []
    const parts = pattern.split(/\*+/).map((part) => part.replace(/[^\w]/g, '\\$&'))
    const expression = new RegExp(`^${parts.join('.*')}$`)
    return [...this.definitions.keys(), ...this.aliases.keys()].filter((name) => expression.test(name))
  }

  private matchingOthers(dep: string, dependent: string): string[] {
    const matches = this.matching(dep).filter((name) => name !== dependent)
    return matches.length > 0 ? matches : [dep]
  }

  /** The names with aliases replaced, each once. */
  private expand(names: readonly string[]): readonly string[] {
    if (names.length < 2 && this.aliases.size === 0) return names
    const seen = new Set(names)
    if (this.aliases.size === 0) return seen.size === names.length ? names : [...seen]
    for (const name of seen) for (const real of this.aliases.get(name) ?? []) seen.add(real)
    return [...seen].filter((name) => !this.aliases.has(name))
  }

  private order(targets: readonly TaskNode[], size: number): TaskNode[] {
    const ordered: TaskNode[] = []
    const done = new Uint8Array(size)
    const onPath = new Uint8Array(size)
    const nextDep = new Uint32Array(size)
    for (const target of targets) {
      const path = done[target.index] ? [] : [target]
      for (let task = path.at(-1); task; task = path.at(-1)) {
        onPath[task.index] = 1
        const dep = task.deps[(nextDep[task.index] as number)++]
        if (!dep) {
          done[task.index] = 1
          ordered.push(task)
          path.pop()
        } else if (!done[dep.index]) {
          if (onPath[dep.index]) throw this.cycle([...path.slice(path.indexOf(dep)), dep])
          path.push(dep)
        }
      }
    }
    return ordered
  }

  private cycle(tasks: readonly TaskNode[]): UsageError {
    const names = tasks.map(({ name }) => name)
    const hidden = names.length - MOST_NAMES_IN_A_CYCLE
    if (hidden > 1) names.splice(MOST_NAMES_IN_A_CYCLE / 2, hidden, `(${hidden} more)`)
    return new UsageError(`${this.placeOfDeps(tasks[0] as TaskNode)}dependency cycle: ${names.join(' -> ')}`)
  }

  private unknownTask(name: string, wantedBy: TaskNode | undefined): UsageError {
    const hint = didYouMean(name, [...this.definitions.keys(), ...this.aliases.keys()])
    const fault = isPattern(name) ? `no task matches "${name}".` : `unknown task "${name}".`
    if (wantedBy) return new UsageError(this.placeOfDeps(wantedBy) + fault + hint)
    return new UsageError(`${this.source.prefix}${fault}${hint || ' `tapbake --list` shows the tasks.'}`)
  }

  private placeOfDeps({ name }: TaskNode): string {
    const prefix = Object.hasOwn(this.source.tasks, name) ? this.source.prefix : ''
    return `${prefix}${formatPath(['tasks', name, 'deps'])}: `
  }
}
