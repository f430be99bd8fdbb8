import { nearNames } from 'tapbake'
import { MetadataError } from '../../errors.ts'
import type { BuildRules } from '../../releases/build.ts'
import { type Candidate, type Candidates, linkCandidates } from './direct-edges.ts'
import { reachableFrom, sortByDependencies } from './ordering.ts'
import { RecursiveEdges } from './recursive-edges.ts'
import type { Resolution } from './resolver.ts'
import { withMulticonfig } from './targets.ts'
import type { GraphTask, ResolvedTarget, TaskGraph } from './types.ts'

export interface Selection {
  /** `--runall`: run these tasks, named with `do_`, in every recipe that the targets need. */
  readonly runAll: readonly string[]
  /** `--runonly`: of the tasks that the targets need, run only these and what they need. */
  readonly runOnly: readonly string[]
}

type DepsOf = (task: Candidate) => readonly Candidate[]

/** `recipe:do_task`, as users write it. */
export function taskLabel({ recipe, name }: Pick<GraphTask, 'recipe' | 'name'>): string {
  return `${withMulticonfig(recipe.mc, recipe.pn)}:${name}`
}

export function buildTaskGraph(resolution: Resolution, selection: Selection, rules: BuildRules): TaskGraph {
  const candidates = linkCandidates(resolution.resolvers)
  const edges = new RecursiveEdges(candidates)
  const known = new Map<Candidate, Candidate[]>()
  const depsOf: DepsOf = (task) => {
    const deps = known.get(task) ?? [...edges.depsOf(task)]
    known.set(task, deps)
    return deps
  }

  const named: Candidate[] = []
  let roots: Candidate[] = []
  for (const target of resolution.targets) {
    const task = findTarget(target, candidates)
    if (!task) continue
    named.push(task)
    roots.push(...(target.task.endsWith('-') ? depsOf(task) : [task]))
  }
  let active = reachableFrom(roots, depsOf)
  if (selection.runAll.length > 0 && active.size > 0) {
    const found = new Set<Candidate>()
    for (let before = -1; found.size > before && (before < 0 || rules.runAllRepeats); ) {
      before = found.size
      for (const { recipe } of active) {
        for (const task of selection.runAll.flatMap((name) => candidates.get(recipe)?.get(name) ?? [])) found.add(task)
      }
      active = reachableFrom(found, depsOf)
    }
    roots = [...found]
    named.push(...roots)
    if (roots.length === 0)
      throw new MetadataError(`--runall: no recipe in the build has ${selection.runAll.join(' or ')}`)
  }
  const forceable = [...named]
  if (selection.runOnly.length > 0 && active.size > 0) {
    roots = [...active].filter(({ name }) => selection.runOnly.includes(name))
    if (roots.length === 0)
      throw new MetadataError(`--runonly: the targets do not need ${selection.runOnly.join(' or ')}`)
    active = reachableFrom(roots, depsOf)
    forceable.push(...roots)
  }

  const all = [...candidates.values()].flatMap((tasks) => [...tasks.values()].filter((task) => active.has(task)))
  return assemble(all, depsOf, named, forceable)
}

function findTarget({ recipe, name, task }: ResolvedTarget, candidates: Candidates): Candidate | undefined {
  const tasks = candidates.get(recipe)
  const wanted = task.replace(/-$/, '')
  if (!tasks || tasks.has(wanted)) return tasks?.get(wanted)
  const near = nearNames(wanted, [...tasks.keys()])
  const hint = near.length > 0 ? `Did you mean ${near.join(' or ')}?` : `It has: ${[...tasks.keys()].join(' ')}`
  throw new MetadataError(`Target '${name}' (${recipe.id}) has no task ${wanted}. ${hint}`)
}

function assemble(all: Candidate[], depsOf: DepsOf, named: Candidate[], forceable: Candidate[]): TaskGraph {
  const nodes = new Map<Candidate, GraphTask & { deps: GraphTask[]; dependents: GraphTask[] }>()
  for (const task of all) {
    const { recipe, name } = task
    nodes.set(task, { id: `${recipe.id}:${name}`, recipe, name, deps: [], dependents: [] })
  }
  for (const [task, node] of nodes) {
    for (const dep of depsOf(task)) {
      const depNode = nodes.get(dep)
      if (!depNode) continue
      node.deps.push(depNode)
      depNode.dependents.push(node)
    }
  }
  const tasks: GraphTask[] = [...nodes.values()]
  const sorted = sortByDependencies(tasks, ({ deps }) => deps)
  if (sorted.length < tasks.length) throw cycleError(tasks, new Set(sorted))
  const present = (list: Candidate[]): GraphTask[] => [...new Set(list)].flatMap((task) => nodes.get(task) ?? [])
  return { tasks, sorted, targets: present(named), forceable: present(forceable) }
}

/** Every task that could not be sorted has a dependency that could not, so following those must come round. */
function cycleError(tasks: readonly GraphTask[], sorted: ReadonlySet<GraphTask>): MetadataError {
  const isStuck = (task: GraphTask): boolean => !sorted.has(task)
  const path = new Set<GraphTask>()
  let task = tasks.find(isStuck) as GraphTask
  for (; !path.has(task); task = task.deps.find(isStuck) as GraphTask) path.add(task)
  const cycle = [...path].slice([...path].indexOf(task))
  const lines = cycle.map((each) => `  ${taskLabel(each)} (${each.id}) waits for`)
  return new MetadataError(`Tasks have a circular dependency:\n${lines.join('\n')}\n  ${taskLabel(task)}`)
}
