import { withMulticonfig } from '../engine/graph/targets.ts'
import { taskReferences, withTaskPrefix } from '../engine/graph/task-flags.ts'
import type { GraphTask, TaskGraph } from '../engine/graph/types.ts'
import type { Signer } from '../engine/hashing/types.ts'
import { LOG_LEVEL } from '../engine/language/log.ts'
import { signTasks } from '../engine/workers/signing/signer.ts'
import { MetadataError } from '../errors.ts'
import { announceTree } from './dependency-tree.ts'
import type { BuildRequest } from './request.ts'
import type { Selection } from './selection.ts'
import type { Session } from './session.ts'
import { Settings } from './settings.ts'

export function hasFlag(
  { recipe, name }: Pick<GraphTask, 'recipe' | 'name'>,
  flag: 'noexec' | 'nostamp' | 'fakeroot',
): boolean {
  return recipe.tasks[name]?.[flag] !== undefined
}

/** One build as the metadata sees it: from `BuildStarted`, through its signatures, to `BuildCompleted`. */
export class Build {
  readonly graph: TaskGraph
  readonly byId: ReadonlyMap<string, GraphTask>
  /** The tasks that have a `_setscene` variant in use. */
  readonly restorable: ReadonlySet<GraphTask>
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
    await session.timed('BuildStarted handlers', () =>
      events.fireEverywhere('bb.event.BuildStarted', () => [BUILDNAME || DATE + TIME, targets]),
    )
    await events.refresh()
    return Build.describe(session, request, selection)
  }

  /** A build that is only looked at, so no handler hears of it. */
  static async describe(session: Session, request: BuildRequest, selection: Selection): Promise<Build> {
    return new Build(session, request, selection, await Settings.read(session.metadata))
  }

  get signer(): Signer {
    if (!this.#signer) throw new Error('the hashes of recipe tasks are known only from the plan hook on')
    return this.#signer
  }

  /** `extraInputs` is further text to hash into tasks, by id. Signing again replaces the hashes. */
  async sign(extraInputs: Readonly<Record<string, string>> = {}): Promise<void> {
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
    this.#signer = await session.timed('signatures', () =>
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

  #tasksToTaint(): Pick<GraphTask, 'recipe' | 'name'>[] {
    const { force, clearStamps = [] } = this.request
    const cleared = [...new Set(this.graph.targets.map(({ recipe }) => recipe))].flatMap((recipe) =>
      clearStamps.map((name) => ({ recipe, name: withTaskPrefix(name) })),
    )
    for (const task of cleared) {
      const { recipe, name } = task
      if (hasFlag(task, 'nostamp'))
        throw new MetadataError(`-C: ${name} of ${recipe.pn} is [nostamp], so it has no stamp to clear`)
      if (!(name in recipe.tasks)) this.session.log(LOG_LEVEL.warning, `-C: ${recipe.pn} has no task ${name}`)
    }
    const forced = force ? this.graph.forceable.filter((task) => !hasFlag(task, 'nostamp')) : []
    return [...forced, ...cleared.filter(({ recipe, name }) => name in recipe.tasks)]
  }
}
