// Starts a task's process, and gives it its datastore and settings.
import { mkdirSync } from 'node:fs'
import { messageOf } from 'tapbake'
import { MetadataError, wasLogged } from '../../errors.ts'
import type { Datastore } from '../language/datastore/types.ts'
import { toBoolean } from '../language/datastore/values.ts'
import { LOG_LEVEL } from '../language/log.ts'
import type { Host, LoadedRecipe, ParsingHost } from '../metadata/host.ts'
import { recipeId } from '../metadata/recipes/recipe-info.ts'
import { parseAssignments } from './assignments.ts'
import { addedBy } from './environment-changes.ts'
import { checkAgainstPlan, fakerootSettings, hasHandlerFor, loadForTask, sharedRecipe } from './loaded-recipes.ts'
import type { StartRequest, StartResult, TaskOrder } from './order.ts'
import { exportedNames, exportedVariables, flagWords, hasFlag, languageOf } from './scripts.ts'

interface StartingTask {
  readonly order: TaskOrder
  /** Unset until the task's process has read it, unless it is shared. */
  recipe: LoadedRecipe | undefined
  readonly plain: boolean
  readonly fakerootEnv: Record<string, string>
}

/** By ticket, from the order's arrival until its worker asks for it. */
const starting = new Map<number, StartingTask>()

function startingTask(ticket: number): StartingTask {
  const task = starting.get(ticket)
  if (!task) throw new Error(`No task has the ticket ${ticket}`)
  return task
}

/**
 * A plain task is one shell function, so it leaves nothing behind in Python and one worker can run many. That spares
 * a fork, which costs several times as much as a short shell script.
 */
function isPlain({ data }: LoadedRecipe, { name, fakeroot }: TaskOrder): boolean {
  return (
    !fakeroot &&
    languageOf(data, name) === 'shell' &&
    !['prefuncs', 'postfuncs', 'progress', 'network'].some((flag) => hasFlag(data, name, flag)) &&
    // A format may tell two tasks' files apart by the process id alone.
    !['BB_LOGFMT', 'BB_RUNFMT'].some((format) => data.getVar(format, false)) &&
    !hasHandlerFor(data, 'bb.build.')
  )
}

function enterFakeroot(host: ParsingHost, order: TaskOrder): Record<string, string> {
  const { folders, environment } = fakerootSettings(host, order)
  for (const folder of folders) mkdirSync(folder, { recursive: true })
  return environment
}

export function startTask(host: ParsingHost, { order, workerWaits, socket }: StartRequest): StartResult {
  return host.pythons.inPristine(() => {
    const { python } = host
    const recipe = sharedRecipe(host, order)
    const isHeard = host.events.isAnyWanted('bb.build.')
    const plain = Boolean(recipe && !isHeard && python.confined(() => isPlain(recipe, order)))
    const fakerootEnv = order.fakeroot ? enterFakeroot(host, order) : {}
    starting.set(order.ticket, { order, recipe, plain, fakerootEnv })
    if (plain && workerWaits) return { pid: undefined, fakerootEnv }
    python.host.compileAhead.catchUp(python)
    const atFork = order.fakeroot ? { ...fakerootEnv, ...addedBy(order.environmentChanges) } : {}
    const pid = python.call<number>('bb._task.worker:fork_worker', order.ticket, socket, atFork, plain)
    return { pid, fakerootEnv: atFork }
  })
}

/** Called first by a new worker, so that the recipe's Python runs in the task's process. Gives what went wrong. */
export function loadTask(host: ParsingHost, ticket: number): { level: number; message?: string } | undefined {
  const task = startingTask(ticket)
  if (task.recipe) return undefined
  try {
    task.recipe = loadForTask(host, task.order)
    checkAgainstPlan(host, task.order, task.recipe)
    return undefined
  } catch (error) {
    starting.delete(ticket)
    if (!(error instanceof MetadataError)) throw error
    const level = task.order.quietErrors ? LOG_LEVEL.warning : LOG_LEVEL.error
    return wasLogged(error) ? { level } : { level, message: messageOf(error) }
  }
}

function umaskOf(host: Host, data: Datastore, task: string): number | null {
  const fallback = host.release.tasks.defaultUmask ? host.config().text('BB_DEFAULT_UMASK') : undefined
  const value = data.getFlag(task, 'umask', true) ?? fallback
  if (typeof value === 'number') return value
  if (!value) return null
  const digits = /^\s*(?:0o)?([0-7]+)\s*$/.exec(String(value))?.[1]
  if (digits) return Number.parseInt(digits, 8)
  throw new MetadataError(`The umask of ${task} (${task}[umask] or BB_DEFAULT_UMASK) is "${value}", which is not octal`)
}

/** The environment of the task's process. It is taken before the task's own override applies. */
function exportEnvironment(host: ParsingHost, data: Datastore, task: StartingTask): Record<string, string> {
  const { order } = task
  const fakerootEnv = order.fakeroot ? task.fakerootEnv : parseAssignments('FAKEROOTNOENV', data.text('FAKEROOTNOENV'))
  // What expanding an export puts into the environment stays there.
  const names = [...exportedNames(host, data), ...Object.keys(fakerootEnv)]
  host.python.post('bb._task.process_state:keep_only', names, order.fakeroot)
  const environment = exportedVariables(host, data)
  for (const [name, value] of Object.entries(fakerootEnv)) data.setVar(name, value)
  for (const name of [...Object.keys(fakerootEnv), ...flagWords(data, order.name, 'exports')]) {
    data.setFlag(name, 'export', '1')
    const value = data.text(name)
    if (value !== undefined) environment[name] = value
  }
  return environment
}

/** Called by the task's own process, so that inline Python sees that process. Gives its datastore and settings. */
export function beginTask(host: ParsingHost, ticket: number): Record<string, unknown> {
  const task = startingTask(ticket)
  starting.delete(ticket)
  const { order, recipe, plain } = task
  if (!recipe) throw new Error(`The recipe of ${order.name} has not been read`)
  const { name, signing } = order
  const shortName = name.slice('do_'.length)
  recipe.activate()

  const data = recipe.data.createCopy()
  data.setVar('BB_CURRENTTASK', shortName)
  data.setVar('BB_TASKHASH', signing.taskHash)
  data.setVar('BB_UNIHASH', signing.unihash)
  const environment = exportEnvironment(host, data, task)
  const umask = umaskOf(host, data, name)
  const isolated = host.release.tasks.isolatesNetwork && !toBoolean(data.getFlag(name, 'network', true))

  data.setVar('BB_FILENAME', recipeId(order.recipe))
  data.setVar('BB_RUNTASK', name)
  data.setVar('OVERRIDES', `task-${shortName.replaceAll('_', '-')}:${data.getVar('OVERRIDES', false) ?? ''}`)
  data.expandKeys()
  // The run file must not tell the shell that it is somewhere else.
  data.delFlag('PWD', 'export')

  const text = (variable: string) => data.text(variable) ?? ''
  return {
    data,
    name,
    plain,
    environment,
    umask,
    isolated,
    recipe: recipeId(order.recipe),
    signing: plain ? null : signing,
    exists: hasFlag(data, name, 'task'),
    functions: [...flagWords(data, name, 'prefuncs'), name, ...flagWords(data, name, 'postfuncs')],
    quietErrors: order.quietErrors || data.getFlag(name, 'quieterrors', false) !== undefined,
    selfStamp: hasFlag(data, name, 'selfstamp'),
    verbose: order.verbose,
    logLevel: order.logLevel,
    fakeroot: order.fakeroot,
    environmentChanges: order.environmentChanges,
    preparesCommands: order.preparesCommands,
    pn: text('PN'),
    pf: text('PF'),
    temp: text('T'),
    logFormat: text('BB_LOGFMT') || 'log.{task}.{pid}',
    nice: text('BB_TASK_NICE_LEVEL'),
    ionice: text('BB_TASK_IONICE_LEVEL'),
  }
}
