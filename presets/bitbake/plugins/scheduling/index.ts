// Sets up the job limit, the scheduler and the nice level from the configuration's variables.
import { getPriority, setPriority } from 'node:os'
import type { Command, Plugin, Task } from 'tapbake'
import { scheduler as newScheduler, type PressureLimits, type SchedulerPlugin } from 'tapbake/plugins/scheduler'
import { splitWords } from '../../engine/language/datastore/values.ts'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import { MetadataError } from '../../errors.ts'
import type { Build } from '../build/build.ts'
import type { Settings } from '../build/settings.ts'
import { presetPlugin } from '../hub.ts'
import type { Session } from '../session/session.ts'
import { Buildstats } from './buildstats.ts'
import { jobPoolJoiner } from './job-pool.ts'
import { pythonPolicy, weightedSpeed } from './policies.ts'

const NAME = 'bitbake-scheduling'
/** Before any wrapper hides the run file. */
const INNERMOST = { name: NAME, stage: Number.MIN_SAFE_INTEGER }
/** BitBake counts stalled microseconds in each second. */
const MICROSECONDS_PER_PERCENT = 10_000

export function scheduling(): Plugin {
  return presetPlugin(NAME, (runner, hub) => {
    const scheduler = runner.findPlugin('scheduler')
    /** The limit that this plugin set for an earlier run, which unlike the user's may be replaced. */
    let ownJobs: number | undefined
    let joinJobPool: ((command: Command) => Promise<Command>) | undefined
    const joining = { ...INNERMOST, concernsWorker: (task: Task) => scheduler?.jobPipes?.(task) !== undefined }
    runner.hooks.prepareCommand.tapPromise(joining, async (command) => joinJobPool?.(command) ?? command)
    hub.steps.claimed.tapPromise(NAME, applyNiceLevel)
    hub.whenDefined(NAME, async (build, { update }) => {
      if (runner.config.jobs === ownJobs) runner.jobs = ownJobs = build.settings.jobs
      const limited = await configureScheduler(scheduler, build)
      if (!scheduler) return
      offerBuildstats(scheduler, build.settings)
      joinJobPool = jobPoolJoiner(scheduler, build.session.metadata)
      const { policies } = scheduler
      if (policies.get('speed') === newScheduler().policies.get('speed')) policies.set('speed', weightedSpeed)
      for (const [{ recipe, name }, label] of build.names) {
        update(label, limited.has(name) ? { group: recipe.id, resources: { [name]: 1 } } : { group: recipe.id })
      }
    })
  })
}

function offerBuildstats(scheduler: SchedulerPlugin, settings: Settings): void {
  const base = settings.text('BUILDSTATS_BASE')
  if (!base) return
  const stats = new Buildstats(base)
  scheduler.estimators?.set(
    NAME,
    ({ data: { bitbake } }: Task) => bitbake && stats.durationOf(bitbake.recipe.name, bitbake.name),
  )
}

async function applyNiceLevel({ metadata, log }: Session): Promise<void> {
  const { BB_NICE_LEVEL: text } = await metadata.data.variables(['BB_NICE_LEVEL'])
  if (!text) return
  if (!/^\s*[-+]?\d+\s*$/.test(text)) throw new MetadataError(`BB_NICE_LEVEL is '${text}', which is not a number`)
  const level = Math.max(-20, Math.min(19, Number(text)))
  try {
    setPriority(level)
  } catch {
    log(LOG_LEVEL.warning, `BB_NICE_LEVEL is ${text}, but this user may not go below ${getPriority()}`)
    return
  }
  await metadata.hosts.primary.run('build.setNiceLevel', level)
}

function pressureLimits(settings: Settings): PressureLimits | undefined {
  const percent = (kind: 'CPU' | 'IO' | 'MEMORY'): number | undefined => {
    const limit = settings.positiveNumber(`BB_PRESSURE_MAX_${kind}`)
    return limit && Math.min(100, limit / MICROSECONDS_PER_PERCENT)
  }
  const load = settings.positiveNumber('BB_LOADFACTOR_MAX')
  const limits = { cpu: percent('CPU'), io: percent('IO'), memory: percent('MEMORY'), load }
  return Object.values(limits).some(Boolean) ? limits : undefined
}

/** `do_x[number_threads]` in the configuration, for the tasks of this build. */
async function threadLimits({ graph, session }: Build): Promise<Record<string, number>> {
  const names = [...new Set(graph.tasks.map(({ name }) => name))]
  const flags = await session.metadata.hosts.primary.run('build.flags', { names, flag: 'number_threads' })
  const limits = flags.map(([name, text]) => {
    if (/^\s*0*[1-9]\d*\s*$/.test(text)) return [name, Number(text)]
    throw new MetadataError(`${name}[number_threads] is '${text}', but must be a whole number above 0`)
  })
  return Object.fromEntries(limits)
}

/** Sets the scheduler up from the variables. Resolves to the task names that are limited, each as a resource. */
async function configureScheduler(scheduler: SchedulerPlugin | undefined, build: Build): Promise<Set<string>> {
  const { settings, session } = build
  const resources = await threadLimits(build)
  const pressure = pressureLimits(settings)
  const policy = settings.text('BB_SCHEDULER') || undefined
  if (!scheduler) {
    if (!policy && !pressure && Object.keys(resources).length === 0) return new Set()
    throw new MetadataError('The configuration has settings for the plugin "scheduler", which is turned off')
  }
  const entries = splitWords(settings.text('BB_SCHEDULERS'))
  const classNames = entries.length > 0 ? await session.metadata.hosts.primary.run('build.loadSchedulers', entries) : []
  if (policy && !classNames.includes(policy) && !scheduler.policies.has(policy)) {
    const known = [...scheduler.policies.keys(), ...classNames].join(', ')
    throw new MetadataError(`BB_SCHEDULER is '${policy}', which is not one of: ${known}`)
  }
  const inPython = policy && classNames.includes(policy)
  scheduler.configure({ policy: inPython ? pythonPolicy(policy, scheduler, build) : policy, resources, pressure })
  return new Set(Object.keys(resources))
}
