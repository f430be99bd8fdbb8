import type { Task } from 'tapbake'
import type { Assessment } from 'tapbake/plugins/signature'

/** The folders of a pattern, from the outermost, up to its first wildcard. */
function prefixesOf(pattern: string): string[] {
  const parts = pattern === '.' ? [] : pattern.split('/')
  const wildcard = parts.findIndex((part) => /[*?[\]{}()\\]/.test(part))
  return ['.', ...(wildcard < 0 ? parts : parts.slice(0, wildcard)).map((_, end) => parts.slice(0, end + 1).join('/'))]
}

/** The places that tasks which may run will read. It errs on the side of yes. */
class ReadPlaces {
  readonly #places = new Set<string>()
  readonly #abovePlaces = new Set<string>()

  add(pattern: string): void {
    const prefixes = prefixesOf(pattern)
    this.#places.add(prefixes[prefixes.length - 1])
    for (const prefix of prefixes) this.#abovePlaces.add(prefix)
  }

  overlaps(pattern: string): boolean {
    const prefixes = prefixesOf(pattern)
    return this.#abovePlaces.has(prefixes[prefixes.length - 1]) || prefixes.some((prefix) => this.#places.has(prefix))
  }
}

export interface PruneContext {
  readonly tasks: readonly Task[]
  readonly targets: readonly Task[]
  readonly assessments: ReadonlyMap<Task, Assessment | undefined>
  /** Whether the task's outputs can be had without its dependencies. Asked only of tasks that are needed. */
  standsAlone(task: Task): Promise<boolean>
}

/**
 * Works from the targets down, a level at a time so that look-ups overlap. A task is needed if it is a target, if a
 * task that may run depends on it directly, or if such a task names its outputs as inputs.
 */
export async function unneededTasks({ tasks, targets, assessments, standsAlone }: PruneContext): Promise<Task[]> {
  const needed = new Set([...targets, ...tasks.filter(({ data }) => data.keepOutputs)])
  const read = new ReadPlaces()
  const positive = (patterns: readonly string[] = []) => patterns.filter((pattern) => !pattern.startsWith('!'))
  const undecidedDependents = new Map(tasks.map((task) => [task, task.dependents.length]))
  const unneeded: Task[] = []

  async function decide(task: Task): Promise<void> {
    const assessment = assessments.get(task)
    if (!needed.has(task) && !positive(assessment?.outputs).some((output) => read.overlaps(output))) unneeded.push(task)
    else if (!(await standsAlone(task))) {
      for (const dep of task.deps) needed.add(dep)
      for (const input of positive(assessment?.inputs)) read.add(input)
    }
  }

  for (let level = tasks.filter((task) => task.dependents.length === 0); level.length > 0; ) {
    await Promise.all(level.map(decide))
    level = level.flatMap(({ deps }) =>
      deps.filter((dep) => {
        const left = (undecidedDependents.get(dep) ?? 0) - 1
        undecidedDependents.set(dep, left)
        return left === 0
      }),
    )
  }
  return unneeded
}
