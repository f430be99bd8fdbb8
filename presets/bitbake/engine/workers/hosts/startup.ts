import { dirname } from 'node:path'
import type { ReleaseChoice } from '../../../releases/detect.ts'
import { type Release, releaseNamed } from '../../../releases/index.ts'
import { Store } from '../../language/datastore/store.ts'
import { type PackedStores, packStores, unpackStores } from '../../language/datastore/store-copies.ts'
import { LOG_LEVEL, type LogRecord } from '../../language/log.ts'
import { takesShortcuts } from '../../language/shortcuts.ts'
import { describeLayers } from '../../metadata/layers/collections.ts'
import { type ConfigurationSource, layerPaths, readConfigurations } from '../../metadata/layers/configuration.ts'
import { approvedEnvironment, fixedLocale } from '../../metadata/layers/environment.ts'
import { lenientRelease } from '../../metadata/layers/probe.ts'
import { findLayersFile } from '../../metadata/layers/topdir.ts'
import type { Layer } from '../../metadata/layers/types.ts'
import { type Branch, branchOff } from '../../python/branches.ts'
import { lastFunctionNumber, numberFunctionsAbove } from '../../python/definitions.ts'
import type { Listeners } from '../../python/events.ts'
import { HostContext, type HostSettings } from './context.ts'
import { chooseRelease } from './release-choice.ts'
import type { Switchboard } from './switchboard.ts'

/** Starts the primary host. */
export interface FreshStart {
  readonly kind: 'fresh'
  readonly source: ConfigurationSource
  readonly release: string | undefined
  readonly tracking: boolean
  readonly logLevel: number
  readonly requestsAddress: string
  readonly afterConfiguration: readonly PythonCall[]
}

/** `module:function`, which gets the configuration before these arguments. */
export interface PythonCall {
  readonly target: string
  readonly args: readonly unknown[]
}

/** Starts a host whose Python is somebody's script. It has no configuration, and only answers. */
export interface ScriptStart extends Pick<FreshStart, 'source' | 'release'> {
  readonly kind: 'script'
}

/** Starts a host whose Python is a fork of the primary's, with a copy of that host's state. */
export interface ForkedStart {
  readonly kind: 'forked'
  readonly settings: HostSettings
  readonly layers: readonly Layer[]
  readonly listeners: Listeners
  readonly renamedVariables: ReadonlyMap<string, string>
  readonly lastFunctionNumber: number
  /** The configurations in this order, then the stores that the two Pythons hold. */
  readonly stores: PackedStores
  readonly multiconfigs: readonly string[]
  readonly pythonIds: readonly number[]
  readonly pristineIds: readonly number[]
  /** For the host at each address, the Python that its tasks are forked from. */
  readonly branches: Readonly<Record<string, Branch>>
}

export type Start = FreshStart | ForkedStart | ScriptStart

export interface BuildDirectory {
  readonly release: Release
  readonly releaseChoice: ReleaseChoice
  readonly topdir: string
  readonly takesShortcuts: boolean
  readonly multiconfigs: readonly string[]
  readonly layerPaths: readonly string[]
  readonly layers: readonly Layer[]
}

export interface Startup {
  /** Where this host listens. */
  readonly address: string
  readonly switchboard: Switchboard
  readonly onLog: (record: LogRecord) => void
  /** Makes a context the one that Python's calls reach. */
  use(host: HostContext): HostContext
}

/** Makes a host for the release that is asked for, or else for the one that the layers were written for. */
function followRelease(
  { switchboard, onLog, use }: Startup,
  start: Pick<FreshStart, 'source' | 'release' | 'tracking' | 'logLevel'>,
): { host: HostContext; releaseChoice: ReleaseChoice } {
  const { source, tracking, logLevel } = start
  const layerList = findLayersFile(source.cwd, source.env.BBPATH)
  const workingFolder = layerList ? dirname(dirname(layerList)) : source.cwd
  const python = switchboard.current
  const follow = (release: Release, log: Startup['onLog']) => {
    const settings = { release, tracking, logLevel, workingFolder, takesShortcuts: takesShortcuts(source.env) }
    python.post('bb._host:follow', release, settings.takesShortcuts)
    python.sentIngredients = 0
    return use(new HostContext(switchboard, settings, log))
  }
  const releaseChoice = chooseRelease(start.release, source, () => follow(lenientRelease(), () => {}))
  return { host: follow(releaseNamed(releaseChoice.name), onLog), releaseChoice }
}

export function startFresh(startup: Startup, start: FreshStart): BuildDirectory {
  const { source, tracking, logLevel } = start
  startup.switchboard.begin()
  startup.switchboard.current.post('bb._host:start', start.requestsAddress, tracking, logLevel)
  const { host, releaseChoice } = followRelease(startup, start)
  const { python, workingFolder } = host

  const approved = approvedEnvironment(source.env, host.release.language)
  const unwanted = Object.fromEntries(Object.entries(source.env).filter(([variable]) => !(variable in approved)))
  python.call('bb._host:enter', workingFolder, unwanted, fixedLocale(source.env))

  host.reader.inclusions = tracking ? host.inclusions : undefined
  let configurations: ReturnType<typeof readConfigurations>
  try {
    configurations = readConfigurations(host, source)
  } catch (error) {
    // A wrong release may be the cause.
    if (releaseChoice.warning && findLayersFile(source.cwd, source.env.BBPATH))
      host.log(LOG_LEVEL.warning, releaseChoice.warning)
    throw error
  }
  host.reader.inclusions = undefined
  for (const [mc, { data }] of configurations) host.configs.set(mc, data)
  const files = [...host.configs.values()].flatMap((data) => data.list('__base_depends'))
  host.configFiles = files.map((path) => [path, host.files.lastingStamp(path)])
  for (const call of start.afterConfiguration) python.call(call.target, host.config(), ...call.args)
  host.layers = describeLayers(host.config(), configurations.get('')?.collectionPaths ?? new Map(), python)
  python.post('bb._host:end_configuration')
  host.inline.remembers = host.settings.takesShortcuts
  host.pythons.keepPristine()
  return {
    release: host.release,
    releaseChoice,
    topdir: host.config().text('TOPDIR') ?? workingFolder,
    takesShortcuts: host.settings.takesShortcuts,
    multiconfigs: [...host.configs.keys()],
    layerPaths: layerPaths(host.config()),
    layers: host.layers,
  }
}

export function startForScript(startup: Startup, start: ScriptStart): void {
  const { switchboard } = startup
  switchboard.begin()
  const onLog = ({ level, message, logger }: LogRecord) =>
    switchboard.current.post('bb._engine:log', level, message, logger ?? null)
  const { host } = followRelease({ ...startup, onLog }, { ...start, tracking: false, logLevel: LOG_LEVEL.note })
  host.configs.set('', new Store(host.dialect))
  host.configFiles = []
  // Delivers what has been posted.
  host.python.call('os:getpid')
  switchboard.serveOwn()
}

/** Forks this host's Python for each address, and gives what the hosts listening there need to carry on from here. */
export function forkHosts(host: HostContext, addresses: readonly string[]): ForkedStart {
  const { python } = host
  python.definitions.startRecipe()
  const { pristine } = host.pythons
  const branches = host.pythons.inPristine(() => addresses.map((address) => [address, branchOff(pristine, address)]))
  const held = new Map(python.stores)
  for (const address of addresses) python.call('bb._host:fork_host', address)
  return {
    kind: 'forked',
    settings: host.settings,
    layers: host.layers,
    listeners: host.events.listeners,
    renamedVariables: host.dialect.renamedVariables,
    lastFunctionNumber: lastFunctionNumber(),
    stores: packStores([...host.configs.values(), ...held.values(), ...pristine.stores.values()]),
    multiconfigs: [...host.configs.keys()],
    pythonIds: [...held.keys()],
    pristineIds: [...pristine.stores.keys()],
    branches: Object.fromEntries(branches),
  }
}

export function startForked({ switchboard, onLog, use, address }: Startup, start: ForkedStart): void {
  switchboard.begin()
  const host = use(new HostContext(switchboard, start.settings, onLog, start.listeners))
  const stores = unpackStores(start.stores, host.dialect)
  const take = <Key>(keys: readonly Key[]) => new Map(keys.map((key) => [key, stores.shift() as Store]))
  for (const [mc, data] of take(start.multiconfigs)) host.configs.set(mc, data)
  host.python.hold(take(start.pythonIds))
  host.pythons.keepPristine(switchboard.connectTo(start.branches[address], take(start.pristineIds)))
  for (const [name, successor] of start.renamedVariables) host.dialect.renamedVariables.set(name, successor)
  host.layers = start.layers
  host.configFiles = []
  host.inline.remembers = start.settings.takesShortcuts
  numberFunctionsAbove(start.lastFunctionNumber)
}
