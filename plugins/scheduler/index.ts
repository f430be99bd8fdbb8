// The scheduler plugin: what starts next, and how much runs at once.
import { didYouMean, type Runner, type Task, UsageError } from 'tapbake'
import type {} from 'tapbake/plugins/signature'
import { Dispatcher } from './dispatcher.ts'
import { checkOptions, TASK_KEYS } from './options.ts'
import { BUILT_IN_POLICIES } from './policies.ts'
import { priorityPrefix } from './priority.ts'
import type { Estimator, Policy, SchedulerOptions, SchedulerPlugin } from './types.ts'

export type { PressureLimits } from './pressure.ts'
export type * from './types.ts'

const NAME = 'scheduler'
const LATE = { name: NAME, stage: 100 }

/** Chooses which ready task starts next, within resources and pressure limits, and sets tasks' priorities. */
export function scheduler(initial?: SchedulerOptions): SchedulerPlugin {
  const policies = new Map(Object.entries(BUILT_IN_POLICIES))
  const estimators = new Map<string, Estimator>()
  let options: SchedulerOptions = {}
  let dispatcher: Dispatcher | undefined

  function configure(changes?: SchedulerOptions): void {
    const { policies: added = {}, resources, ...replaced } = checkOptions(changes)
    for (const [name, definition] of Object.entries(added)) policies.set(name, definition)
    const given = Object.entries(replaced).filter(([, value]) => value !== undefined)
    options = { ...options, ...Object.fromEntries(given), resources: { ...options.resources, ...resources } }
  }

  function chosenPolicy(): Policy {
    const { policy = 'speed' } = options
    if (typeof policy !== 'string') return policy
    const found = policies.get(policy)
    if (found) return found
    const hint = didYouMean(policy, policies.keys()) || ` The policies are: ${[...policies.keys()].join(', ')}.`
    throw new UsageError(`Plugin "${NAME}": options.policy: there is no policy "${policy}".${hint}`)
  }

  function withEstimates(policy: Policy): Policy {
    const estimate: Estimator = (task) => [...estimators.values()].flatMap((estimator) => estimator(task) ?? [])[0]
    return (context) => policy({ ...context, durationOf: (task) => context.durationOf(task) ?? estimate(task) })
  }

  function apply(runner: Runner): void {
    runner.defineTaskKeys(TASK_KEYS)
    runner.findPlugin('signature')?.ignoreKeys(Object.keys(TASK_KEYS))

    runner.hooks.runStart.tap(LATE, ({ run }) => {
      dispatcher = new Dispatcher(runner, run, withEstimates(chosenPolicy()), options)
    })
    runner.hooks.pickTask.tap(LATE, (context) => dispatcher?.pick(context))
    runner.hooks.event.tap(NAME, (event) => {
      if (event.type === 'taskStart') dispatcher?.started(event.task)
      else if (event.type === 'taskEnd') dispatcher?.ended(event.task, event)
    })
    // Late, so that the priorities hold for wrappers too.
    const preparing = { ...LATE, concernsWorker: ({ definition }: Task) => priorityPrefix(definition).length > 0 }
    runner.hooks.prepareCommand.tap(preparing, (command) => {
      const prefix = priorityPrefix(command.definition)
      const prioritised = prefix.length > 0 ? { ...command, argv: [...prefix, ...command.argv] } : command
      const pipes = command.task && !command.inWorker ? dispatcher?.jobPool?.pipesOf(command.task) : undefined
      return pipes?.connect(prioritised) ?? prioritised
    })
    runner.hooks.runEnd.tap(NAME, () => {
      dispatcher?.close()
      dispatcher = undefined
    })
  }

  configure(initial)
  return {
    name: NAME,
    apply,
    policies,
    estimators,
    configure,
    jobPipes: (task) => dispatcher?.jobPool?.pipesOf(task)?.paths,
  }
}

export default scheduler
