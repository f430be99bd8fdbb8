// The fakeroot plugin: lets tasks set owners and make devices without being root.
import { mkdirSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { type Command, parseOptions, type Runner, type Task, UsageError, type Verdict } from 'tapbake'
import type {} from 'tapbake/plugins/signature'
import * as v from 'valibot'
import type { Backend, Server } from './backend.ts'
import { launcherBackend, stopServer, wrapCommand } from './launcher.ts'
import { SharedServer } from './shared-server.ts'
import type { FakedWorker, FakerootOptions, FakerootPlugin, Launcher } from './types.ts'

export { stopServer, wrapCommand } from './launcher.ts'
export type * from './types.ts'

const NAME = 'fakeroot'

const variables = v.optional(v.record(v.string(), v.optional(v.string())))
const words = v.optional(v.array(v.string()))
const surroundings = { env: variables, dirs: words }
const optionsSchema = v.strictObject({
  ...surroundings,
  backend: v.optional(v.picklist(['fakeroot', 'pseudo'])),
  outsideEnv: variables,
  command: v.optional(
    v.pipe(
      v.union([v.string(), v.array(v.string())]),
      v.transform((command) => (typeof command === 'string' ? command.split(' ').filter(Boolean) : command)),
      v.minLength(1, 'expected a program'),
    ),
  ),
  commandEnv: variables,
  stopArgs: words,
})

function checkOptions(options: FakerootOptions): FakerootOptions {
  if (options.command && options.backend) throw new UsageError(`Plugin "${NAME}": give backend or command, not both.`)
  if (!options.command && (options.commandEnv || options.stopArgs)) {
    throw new UsageError(`Plugin "${NAME}": commandEnv and stopArgs need the option command.`)
  }
  return options
}

/** Loaded on first use, since most runs fake nothing. */
async function backendFor(runner: Runner, options: FakerootOptions): Promise<Backend> {
  const { backend = 'fakeroot', command } = options
  const context = { stateDir: join(runner.stateDir, NAME, backend), root: runner.rootDir, env: runner.env }
  if (command) return launcherBackend({ ...options, command }, context)
  if (backend === 'pseudo') return (await import('./pseudo.ts')).pseudoBackend(context)
  return (await import('./faked.ts')).fakedBackend(context)
}

function under<Wrapped extends Pick<Command, 'argv' | 'env'>>(server: Server, command: Wrapped): Wrapped {
  const { argv, env } = command
  return { ...command, argv: [...server.prefix, ...argv], env: { ...env, ...server.env(env) } }
}

function workerOn(shared: SharedServer, server: Server): FakedWorker {
  return {
    isFallback: false,
    wrap: (command) => under(server, { ...command, env: command.env ?? process.env }),
    async save(task) {
      const user = {}
      await shared.join(user)
      await shared.leave(user, (joined) => joined.save(task, []))
    },
  }
}

/** Runs tasks marked `fakeroot` as a faked root, and keeps their owners, modes and device nodes across tasks and runs. */
export function fakeroot(initial?: FakerootOptions): FakerootPlugin {
  let options: FakerootOptions = {}
  let root = process.cwd()
  let shared: (() => SharedServer) | undefined

  function configure(changes?: FakerootOptions): void {
    options = checkOptions({ ...options, ...parseOptions(NAME, optionsSchema, changes) })
  }

  const enter: FakerootPlugin['enter'] = (inside, more = {}) => {
    if (!inside) return { ...options.outsideEnv, ...more.outsideEnv }
    for (const dir of [...(options.dirs ?? []), ...(more.dirs ?? [])])
      mkdirSync(resolve(root, dir), { recursive: true })
    return { ...options.env, ...more.env }
  }

  async function openWorker(fallback?: Launcher): Promise<FakedWorker | undefined> {
    const { command, backend } = options
    const server = backend && shared?.()
    if (server) return workerOn(server, await server.join({}))
    const launcher = command ? { ...options, command } : fallback
    return (
      launcher && {
        isFallback: !command,
        wrap: (wrapped) => wrapCommand(wrapped, launcher),
        save: async (_, serverEnv) => void (serverEnv && (await stopServer(launcher, serverEnv))),
      }
    )
  }

  function apply(runner: Runner): void {
    root = runner.rootDir
    runner.defineTaskKeys({ fakeroot: v.union([v.boolean(), v.strictObject(surroundings)]) })
    let current: SharedServer | undefined
    const server = (): SharedServer => {
      current ??= new SharedServer(backendFor(runner, options))
      return current
    }
    shared = server
    /** Only these have commands that pass through here, and so a state that can be lost. */
    const isFakedLine = ({ definition }: Task) => Boolean(definition.fakeroot) && typeof definition.run === 'string'

    function prepare(command: Command): Command | Promise<Command> {
      const { fakeroot: wanted, env: ownEnv } = command.definition
      if (command.inWorker) return command
      if (!wanted)
        return options.outsideEnv ? { ...command, env: { ...command.env, ...enter(false), ...ownEnv } } : command
      const env = { ...command.env, ...enter(true, wanted === true ? {} : wanted), ...ownEnv }
      // A worker has no task, and keeps the server going until the run ends.
      const joining = server().join(command.task ?? command)
      return joining.then((joined) => under(joined, { ...command, env }))
    }

    runner.findPlugin('signature')?.hooks.hashInputs.tap(NAME, (inputs) => {
      const { fakeroot: wanted, env: ownEnv = {} } = inputs.task.definition
      const env = wanted ? options.env : options.outsideEnv
      for (const name in env) {
        const value = env[name]
        if (value !== undefined && !(name in ownEnv)) inputs.values.set(`variable ${name}`, value)
      }
      // A plugin that supplies hashes also brings a launcher, which those cover.
      if (wanted && (!inputs.supplied || options.command || options.backend))
        inputs.values.set('the fakeroot back end', options.command?.join(' ') ?? options.backend ?? 'fakeroot')
      inputs.hiddenEffects ||= isFakedLine(inputs.task)
      return inputs
    })
    const checkState = async (task: Task): Promise<Verdict | undefined> => {
      if ((await server().backend).remembers(task.name)) return undefined
      const assessment = await runner.findPlugin('signature')?.assess(task)
      if (!assessment?.fresh || assessment.restored) return undefined
      return { status: 'stale', reason: 'the fakeroot state of its last run is lost' }
    }
    // Only such a task pays for a promise.
    runner.hooks.checkTask.tap(NAME, ({ task }) => (isFakedLine(task) ? checkState(task) : undefined))
    const preparing = { name: NAME, concernsWorker: () => false }
    runner.hooks.prepareCommand.tap(preparing, prepare)
    // Before the task is stamped, so that no stamp stands for owners that were never stored.
    runner.hooks.taskEnd.tap({ name: NAME, stage: -200 }, ({ task }) => {
      const { fakeroot: wanted, outputs = [], cwd } = task.definition
      if (!wanted) return undefined
      const hints = [...outputs, ...(cwd ? [cwd] : [])].map((path) => resolve(root, path))
      return current?.leave(task, (joined) => joined.save(task.name, hints))
    })
    runner.hooks.runEnd.tapPromise(NAME, async () => {
      const ending = current
      current = undefined
      await ending?.end()
    })
  }

  configure(initial)
  return { name: NAME, apply, configure, enter, openWorker }
}

export default fakeroot
