// One build as the metadata sees it: from `BuildStarted`, through its signatures, to `BuildCompleted`.
import type { Task } from 'tapbake'
import { groupBy } from '../../engine/graph/catalogue.ts'
import { withMulticonfig } from '../../engine/graph/targets.ts'
import { taskReferences, withTaskPrefix } from '../../engine/graph/task-flags.ts'
import { taskLabel } from '../../engine/graph/task-graph.ts'
import type { GraphTask, TaskGraph } from '../../engine/graph/types.ts'
import type { Signer, SignRequest } from '../../engine/hashing/types.ts'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import { signTasks } from '../../engine/workers/signing/signer.ts'
import type { TaskOutcome } from '../../engine/workers/tasks/types.ts'
import { MetadataError } from '../../errors.ts'
import type { Session } from '../session/session.ts'
import { Coverage } from './coverage.ts'
import { announceTree } from './dependency-tree.ts'
import type { BuildRequest } from './request.ts'
import type { Selection } from './selection.ts'
import { Settings } from './settings.ts'

export function hasFlag(
  { recipe, name }: Pick<GraphTask, 'recipe' | 'name'>,
  flag: 'noexec' | 'nostamp' | 'fakeroot',
): boolean {
  return recipe.tasks[name]?.[flag] !== undefined
}

/** `recipe:do_task`, unless two recipes of one name are built. */
function taskNames({ tasks }: TaskGraph): Map<GraphTask, string> {
  const names = new Map<GraphTask, string>()
  for (const [label, same] of groupBy(tasks, (task) => [taskLabel(task)])) {
    for (const task of same) names.set(task, same.length === 1 ? label : task.id)
  }
  return names
}

/** What a task that has run tells of itself. */
export interface Report {
  readonly outcome: TaskOutcome
  /** What the hash equivalence server called its result. */
  readonly unihash: string | undefined
}

export class Build {
  readonly graph: TaskGraph
  readonly byId: ReadonlyMap<string, GraphTask>
  /** The tasks that have a `_setscene` variant in use. */
  readonly restorable: ReadonlySet<GraphTask>
  readonly coverage: Coverage
  /** The name that each task has in the runner. */
  readonly names: ReadonlyMap<GraphTask, string>
  /** The tasks of the config that recipe tasks wait for. */
  nativeDeps: ReadonlyMap<GraphTask, readonly string[]> = new Map()
  /** Of the tasks that are ending. One that another plugin executed has none. */
  readonly reports = new WeakMap<Task, Report>()
  /** Tasks are not checked while hashes change. */
  hashesSettled: Promise<unknown> = Promise.resolve()
  #signer?: Signer

  private constructor(
    readonly session: Session,
    readonly request: BuildRequest,
    readonly selection: Selection,
    readonly settings: Settings,
  ) {
    this.graph = selection.graph
    this.byId = new Map(this.graph.tasks.map((task) => [task.id, task]))
    const tasks = request.setscene === 'off' ? [] : this.graph.tasks
    this.restorable = new Set(tasks.filter(({ recipe, name }) => `${name}_setscene` in recipe.tasks))
    this.coverage = new Coverage(this.graph, this.restorable)
    this.names = taskNames(this.graph)
  }

  static async start(session: Session, request: BuildRequest, selection: Selection): Promise<Build> {
    const { metadata, events } = session
    const [, year, month, day, time] = /(\d+)-(\d+)-(\d+)T([\d:]+)/.exec(new Date().toISOString()) as RegExpExecArray
    const [DATE, TIME] = [year + month + day, time.replaceAll(':', '')]
    await metadata.data.setBuildVariables({ DATE, TIME, BUILDSTART: `${month}/${day}/${year} ${time}` })
    const { BUILDNAME } = await metadata.data.variables(['BUILDNAME'])
    if (!BUILDNAME) await metadata.data.setBuildVariables({ BUILDNAME: DATE + TIME })

    const targets = selection.resolution.targets.flatMap(({ mc, name, task }) => {
      if (request.recipeFile !== undefined) return [name]
      return [...new Set([`${withMulticonfig(mc, name)}:${task}`, `${name}:${task}`])]
    })
    await session.times.measure('BuildStarted handlers', () =>
      events.fireEverywhere('bb.event.BuildStarted', () => [BUILDNAME || DATE + TIME, targets]),
    )
    await events.refresh()
    return Build.describe(session, request, selection)
  }

  /** A build that is only looked at, so no handler hears of it. */
  static async describe(session: Session, request: BuildRequest, selection: Selection): Promise<Build> {
    return new Build(session, request, selection, await Settings.read(session.metadata))
  }

  /** Undefined for a native task. */
  graphTask({ data }: Task): GraphTask | undefined {
    return data.bitbake && this.byId.get(data.bitbake.id)
  }

  /** Under BB_SETSCENE_ENFORCE no task runs: each is restored, excused or a failure. */
  get onlyRestores(): boolean {
    return this.settings.text('BB_SETSCENE_ENFORCE') === '1'
  }

  get isSigned(): boolean {
    return this.#signer !== undefined
  }

  get signer(): Signer {
    if (!this.#signer) throw new Error('the hashes of recipe tasks are known only from the plan hook on')
    return this.#signer
  }

  /** Signing again replaces the hashes. */
  async sign(extraInputs: SignRequest['extraInputs'] = {}): Promise<void> {
    const { session, graph } = this
    const isFirst = !this.#signer
    await this.#signer?.close()
    const tasks = graph.tasks.map(({ id, recipe, name, deps }) => ({
      id,
      recipe,
      name,
      deps: deps.map((dep) => dep.id),
    }))
    const virtualProviders = [...this.selection.resolution.resolvers].map(([mc, resolver]) => [
      mc,
      Object.fromEntries(resolver.chosenProviders().filter(([name]) => name.startsWith('virtual/'))),
    ])
    this.#signer = await session.times.measure('signatures', () =>
      signTasks(session.metadata, {
        tasks,
        setscene: [...this.restorable].map(({ id }) => id),
        virtualProviders: Object.fromEntries(virtualProviders),
        invalidate: this.#tasksToTaint(),
        extraInputs,
        onProgress: (done, total) => session.options.onProgress('Computing signatures', done, total),
      }),
    )
    if (isFirst) await announceTree(session, this.selection)
  }

  /** The tasks that a `_setscene` task names in `[depends]`: it cannot work unless they are in place. */
  hardDependencies({ id, recipe, name }: GraphTask): GraphTask[] {
    const variant = `${name}_setscene`
    if (!(variant in recipe.tasks)) return []
    return taskReferences(recipe, variant, 'depends').flatMap((wanted) => {
      const provider = this.selection.resolution.resolvers.get(recipe.mc)?.provider('build', wanted.name)
      if (!provider) return []
      const dep = this.byId.get(`${provider.id}:${wanted.task.replace(/_setscene$/, '')}`)
      if (dep) return [dep]
      throw new MetadataError(
        `${id}_setscene[depends] asks for ${wanted.name}:${wanted.task}, which is not in this build`,
      )
    })
  }

  /** Asks BB_HASHCHECK_FUNCTION which of the tasks could be restored, or with `siginfo` compared. */
  async checkHashes(
    tasks: readonly GraphTask[],
    { siginfo = false, summary = false, currentcount = 0 } = {},
  ): Promise<Set<GraphTask>> {
    if (!this.settings.text('BB_HASHCHECK_FUNCTION')) return new Set()
    const column = (value: (task: GraphTask) => string): Record<string, string> =>
      Object.fromEntries(tasks.map((task) => [task.id, value(task)]))
    const found = await this.session.metadata.hosts.primary.run('build.checkHashes', {
      tasks: {
        hash: column(({ id }) => this.signer.of(id).taskHash),
        unihash: column(({ id }) => this.signer.of(id).unihash),
        hashfn: column(({ recipe }) => recipe.hashFilename),
      },
      options: { siginfo, summary, currentcount },
    })
    return new Set(found.flatMap((id) => this.byId.get(id) ?? []))
  }

  /** `interrupted` is 1 if running tasks were waited for, and 2 if they were ended. */
  async finish(failures: number, interrupted: 0 | 1 | 2): Promise<void> {
    const { events } = this.session
    await this.#signer?.close()
    await events.settled()
    const args = [this.graph.tasks.length, this.settings.text('BUILDNAME'), this.request.targets, failures, interrupted]
    await events.fireEverywhere('bb.event.BuildCompleted', () => args)
  }

  /** Leaves out the targets that are in the build only because a native task waits for them. */
  askedFor(tasks: readonly GraphTask[]): readonly GraphTask[] {
    const { alsoNeeded = [] } = this.request
    if (alsoNeeded.length === 0) return tasks
    const asked = this.selection.resolution.targets.filter(({ source }) => !alsoNeeded.includes(source))
    const ids = new Set(asked.map(({ recipe, task }) => `${recipe.id}:${task}`))
    return tasks.filter((task) => ids.has(task.id) || !this.graph.targets.includes(task))
  }

  #tasksToTaint(): Pick<GraphTask, 'recipe' | 'name'>[] {
    const { force, clearStamps = [] } = this.request
    const cleared = [...new Set(this.askedFor(this.graph.targets).map(({ recipe }) => recipe))].flatMap((recipe) =>
      clearStamps.map((name) => ({ recipe, name: withTaskPrefix(name) })),
    )
    for (const task of cleared) {
      const { recipe, name } = task
      if (hasFlag(task, 'nostamp'))
        throw new MetadataError(`-C: ${name} of ${recipe.pn} is [nostamp], so it has no stamp to clear`)
      if (!(name in recipe.tasks)) this.session.log(LOG_LEVEL.warning, `-C: ${recipe.pn} has no task ${name}`)
    }
    const forced = force ? this.askedFor(this.graph.forceable).filter((task) => !hasFlag(task, 'nostamp')) : []
    return [...forced, ...cleared.filter(({ recipe, name }) => name in recipe.tasks)]
  }
}
