// Sees to it that a run which succeeds leaves its targets' outputs in place, though another task deletes them.
import type { Run, Runner, Task } from 'tapbake'
import { onlyGroups } from './declaration.ts'
import { shown } from './paths.ts'
import type { Tracker } from './tracker.ts'

const CLEANING_NAME = /(^|[^a-z])(dist|real)?(clean(up)?|clobber)($|[^a-z])/i
const CLEANING_COMMAND = /^(rm|rimraf|git clean) [^;&|\n]*$/
const PLAIN_KEYS = new Set(['run', 'deps', 'description', 'env', 'cwd'])

const declaresNoFiles = ({ definition }: Task): boolean =>
  definition.inputs === undefined && definition.outputs === undefined

/** The task itself or, for a group, its members. */
function membersOf(target: Task): Task[] {
  const reached = new Set([target])
  for (const task of reached) if (onlyGroups(task)) for (const dep of task.deps) reached.add(dep)
  return [...reached].filter((task) => !onlyGroups(task))
}

function seemsToClean(task: Task): boolean {
  const { run, outputs } = task.definition
  return !outputs?.length && (CLEANING_NAME.test(task.name) || (typeof run === 'string' && CLEANING_COMMAND.test(run)))
}

export class Targets {
  readonly #runner: Runner
  readonly #run: Run
  /** The place among the targets of the first that is, or groups, each task with outputs. */
  readonly #places = new Map<Task, number>()
  /** How many tasks had done work when each of those ended. */
  readonly #endedAt = new Map<Task, number>()
  /** The target that each task must wait for. */
  readonly #gates = new Map<Task, Task>()
  readonly #waiting = new Map<Task, (() => void)[]>()

  constructor(runner: Runner, run: Run) {
    this.#runner = runner
    this.#run = run
    run.targets.forEach((target, place) => {
      for (const task of membersOf(target))
        if (task.definition.outputs && !this.#places.has(task)) this.#places.set(task, place)
    })
    if (run.targets.length > 1) this.#order()
  }

  /** Whether what is known of the task's outputs is about to be outdated. */
  isGated(task: Task): boolean {
    const gate = this.#gates.get(task)
    return gate !== undefined && !gate.outcome
  }

  /** Settles, with no verdict, when the task may be checked. */
  turnOf(task: Task): Promise<undefined> | undefined {
    const gate = this.#gates.get(task)
    if (!gate || gate.outcome) return undefined
    const waiting = this.#waiting.get(gate) ?? []
    this.#waiting.set(gate, waiting)
    return new Promise((resolve) => waiting.push(() => resolve(undefined)))
  }

  ended(task: Task, epoch: number): void {
    if (this.#places.has(task)) this.#endedAt.set(task, epoch)
    for (const release of this.#waiting.get(task) ?? []) release()
  }

  /** At the end of a run that succeeded: has the tasks whose outputs have gone since their turn made again. */
  mend({ disk, epoch }: Tracker): void {
    const lost = new Map<Task, string>()
    for (const [task, endedAt] of this.#endedAt) {
      const stamp = endedAt < epoch && task.state !== 'dropped' ? disk.stamps.get(task.name)?.stamp : undefined
      const path = stamp?.outputs.find(([output]) => !disk.finder.status(output))?.[0]
      if (path !== undefined && !this.#isMeantToGo(task)) lost.set(task, shown(path))
    }
    if (lost.size === 0) return
    const [[task, path]] = lost
    const loss = `${path}, an output of "${task.name}", was deleted while other tasks ran`
    if (this.#run.followWith([...lost.keys()].map(({ name }) => name)))
      this.#runner.warn(`${loss}, so it is made again.`)
    else this.#run.stop('drain', loss)
  }

  /**
   * In `clean build`, the second waits for the first. Not every target can be waited for, since it may be a server, so
   * this only saves work: `mend` catches the rest.
   */
  #order(): void {
    const { targets, jobs } = this.#run
    const isPlain = (task: Task) => Object.keys(task.definition).every((key) => PLAIN_KEYS.has(key))
    const holdsUp = (task: Task) =>
      seemsToClean(task) || (jobs === 1 && isPlain(task) && Object.keys(task.data).length === 0)
    const seen = new Set<Task>()
    let gate: Task | undefined
    for (const target of targets) {
      const added = seen.has(target) ? [] : [target]
      seen.add(target)
      for (const task of added) {
        if (gate) this.#gates.set(task, gate)
        for (const dep of task.deps) if (seen.size < seen.add(dep).size) added.push(dep)
      }
      if (added.length > 0 && membersOf(target).some(holdsUp)) gate = target
    }
  }

  /** As in `build clean`, or where a task that depends on this one tidies up after it. */
  #isMeantToGo(task: Task): boolean {
    const { targets } = this.#run
    const place = this.#places.get(task) ?? 0
    const after = new Set([task])
    for (const each of after) for (const dependent of each.dependents) after.add(dependent)
    const later = targets
      .slice(place + 1)
      .flatMap(membersOf)
      .filter((other) => declaresNoFiles(other) || seemsToClean(other))
    const suspects = this.#run.tasks.filter(
      (other) => other !== task && other.outcome?.startedAt !== undefined && !onlyGroups(other),
    )
    const endOf = ({ outcome }: Task) => (outcome?.startedAt ?? 0) + (outcome?.durationMs ?? 0)
    return (
      [...later, ...after].some(seemsToClean) ||
      suspects.every(
        (other) => after.has(other) || later.includes(other) || endOf(other) < (task.outcome?.startedAt ?? 0),
      )
    )
  }
}
