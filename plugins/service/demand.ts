// Who needs which service. Need passes through tasks that only group others, and through other services.
import type { Run, Task } from 'tapbake'

const KEYS_OF_A_GROUP = new Set(['deps', 'description', 'inputs', 'envInputs', 'cwd'])

export function isGroup({ definition, data }: Task): boolean {
  const keys = Object.entries(definition).filter(([, value]) => value !== undefined)
  return keys.every(([key]) => KEYS_OF_A_GROUP.has(key)) && Object.keys(data).length === 0
}

/** The tasks next to these, with each that `passes` followed further. */
export function neighbours(
  from: readonly Task[],
  side: 'deps' | 'dependents',
  passes: (task: Task) => boolean,
): Task[] {
  const found = new Set(from.flatMap((task) => task[side]))
  for (const task of found) if (passes(task)) for (const next of task[side]) found.add(next)
  return [...found]
}

export class Demand {
  /** Those that run until Ctrl-C. */
  readonly askedFor: ReadonlySet<Task>
  readonly #users = new Map<Task, Task[]>()
  readonly #servicesOf = new Map<Task, Task[]>()

  constructor(
    { targets }: Run,
    readonly services: ReadonlySet<Task>,
  ) {
    const passes = (task: Task): boolean => services.has(task) || isGroup(task)
    const asked = [...targets, ...neighbours(targets.filter(passes), 'deps', passes)]
    this.askedFor = new Set(asked.filter((task) => services.has(task)))
    for (const service of services) {
      const users = neighbours([service], 'dependents', passes).filter((task) => !isGroup(task))
      this.#users.set(service, users)
      for (const user of users) this.#servicesOf.set(user, [...this.servicesOf(user), service])
    }
  }

  usersOf(service: Task): readonly Task[] {
    return this.#users.get(service) ?? []
  }

  servicesOf(task: Task): readonly Task[] {
    return this.#servicesOf.get(task) ?? []
  }
}
