// Loads the plugins and presets that a config names, and folds them into one config.
import { dirname } from 'node:path'
import { isBuildError, messageOf, UsageError } from '../errors.ts'
import { didYouMean } from '../support/suggest.ts'
import { settled } from '../support/unsettled.ts'
import { wordValue } from '../support/validate.ts'
import type { Config, Preset } from '../types/config.ts'
import type { Entry, Plugin, ResolvedConfig } from '../types/runner.ts'
import {
  builtInNames,
  describeModuleError,
  importBuiltIn,
  importDefault,
  isBuiltIn,
  type Kind,
  resolveModule,
} from './modules.ts'
import { checkConfig, isRecord, withTextEnv } from './schema.ts'

/** Where a list of entries was written. */
export interface Origin {
  /** For `tapbake inspect`. */
  readonly label: string
  /** What starts an error message. */
  readonly prefix: string
  /** Where its paths and packages are looked for. */
  readonly folder: string
}

export interface LoadedPlugin {
  readonly plugin: Plugin
  /** The name or path that it was asked for by. */
  readonly specifier: string | undefined
  readonly options: unknown
  readonly origin: Origin
  readonly replaces: Origin | undefined
}

interface Loaded {
  readonly value: unknown
  readonly specifier?: string
  readonly options?: unknown
  readonly file?: string | undefined
}

const MAX_PRESET_DEPTH = 32
/** Users had plugins of these names before `standard` did. Theirs stay where they are listed, and so do their taps. */
const PLACELESS = ['retry', 'timeout', 'interactive', 'service', 'env-files']

/** Folds presets into one config. Whatever comes later wins, and a config comes after its presets. */
export class ConfigResolver {
  /** By name, in the order in which they are applied. */
  readonly plugins = new Map<string, LoadedPlugin>()
  readonly turnedOff = new Set<string>()
  readonly presets: string[] = []
  readonly settings: Pick<Config, 'defaultTasks' | 'jobs' | 'stateDir'> = {}
  /** Without a prototype, since any name may be a task's. */
  readonly tasks: ResolvedConfig['tasks'] = Object.create(null)

  async addConfig(config: Config, origin: Origin, including: readonly string[] = []): Promise<void> {
    for (const [index, entry] of (config.presets ?? []).entries()) {
      if (entry) await this.addPreset(entry, `${origin.prefix}presets[${index}]: `, origin, including)
    }
    await this.addPlugins(config.plugins ?? [], origin)
    const { tasks = {}, defaultTasks, jobs, stateDir } = config
    for (const name of Object.keys(tasks)) {
      const task = tasks[name] as (typeof tasks)[string]
      this.tasks[name] = typeof task === 'string' ? { run: task } : withTextEnv(task)
    }
    for (const [key, value] of Object.entries({ defaultTasks, jobs, stateDir })) {
      if (value !== undefined) Object.assign(this.settings, { [key]: value })
    }
  }

  async addPlugins(entries: readonly Entry<Plugin>[], origin: Origin): Promise<void> {
    for (const [index, entry] of entries.entries()) {
      const place = `${origin.prefix}plugins[${index}]: `
      if (Array.isArray(entry) && entry[1] === false) this.turnOff(String(entry[0]), place)
      else if (entry) this.addPlugin(await load('plugin', entry, place, origin), place, origin)
    }
  }

  /** Adds the built-in plugin that a flag needs, unless a listed one has that flag. It replaces none. */
  async addForFlag(flag: string, name: string, folder: string): Promise<LoadedPlugin | undefined> {
    if ([...this.plugins.values()].some(({ plugin }) => plugin.commandLine?.flags?.[flag])) return undefined
    const origin = { label: `--${flag}`, prefix: '', folder }
    const plugin = await builtInPlugin(name)
    const loaded = { plugin, specifier: name, options: undefined, origin, replaces: undefined }
    this.plugins.set(this.plugins.has(name) ? origin.label : name, loaded)
    return loaded
  }

  private addPlugin({ value, specifier, options }: Loaded, place: string, origin: Origin): void {
    if (!isRecord(value) || typeof value.name !== 'string' || !value.name || typeof value.apply !== 'function') {
      const subject = specifier === undefined ? 'this' : `the default export of "${specifier}"`
      throw new UsageError(
        `${place}${subject} is not a plugin, which is an object with \`name\` and \`apply(runner)\`.`,
      )
    }
    const plugin = value as unknown as Plugin
    const replaces = this.plugins.get(plugin.name)?.origin
    if (replaces?.label === 'preset standard' && PLACELESS.includes(plugin.name)) this.plugins.delete(plugin.name)
    this.plugins.set(plugin.name, { plugin, specifier, options, origin, replaces })
    this.turnedOff.delete(plugin.name)
  }

  private turnOff(name: string, place: string): void {
    const found = this.plugins.get(name) ?? [...this.plugins.values()].find(({ specifier }) => specifier === name)
    if (!found && !isBuiltIn('plugin', name)) {
      throw new UsageError(`${place}there is no plugin "${name}" to turn off.${didYouMean(name, this.plugins.keys())}`)
    }
    this.plugins.delete(found?.plugin.name ?? name)
    this.turnedOff.add(found?.plugin.name ?? name)
  }

  private async addPreset(entry: unknown, place: string, parent: Origin, including: readonly string[]): Promise<void> {
    const { value, specifier, options, file } = await load('preset', entry, place, parent)
    const name = (isRecord(value) && typeof value.name === 'string' ? value.name : specifier) ?? 'unnamed'
    const prefix = `${place}preset "${name}": `
    checkConfig(value, prefix, 'preset')
    const chain = [...including, name]
    if ((name !== 'unnamed' && including.includes(name)) || chain.length > MAX_PRESET_DEPTH) {
      throw new UsageError(`${place}presets include each other, or nest too deep: ${chain.join(' -> ')}`)
    }
    // Naming a preset again must not undo what was changed since its first use.
    if (specifier !== undefined && options === undefined && this.presets.includes(name)) return
    this.presets.push(name)
    const origin = { label: `preset ${name}`, prefix, folder: file ? dirname(file) : parent.folder }
    await this.addConfig(value, origin, chain)
    const { apply, commandLine } = value as Preset
    const plugin = apply && 'name' in value ? value : { name, commandLine, apply: apply ?? (() => {}) }
    if (apply || commandLine) this.addPlugin({ value: plugin, options }, place, origin)
  }
}

export async function builtInPlugin(name: string): Promise<Plugin> {
  return ((await importBuiltIn('plugin', name)) as () => Plugin)()
}

async function load(kind: Kind, entry: unknown, place: string, origin: Origin): Promise<Loaded> {
  if (isRecord(entry)) return { value: entry }
  if (typeof entry === 'function') {
    throw new UsageError(`${place}got a function, not a ${kind}. Call it: ${entry.name || kind}().`)
  }
  const [specifier, options, ...surplus] = Array.isArray(entry) ? entry : [entry]
  if (typeof specifier !== 'string' || surplus.length > 0) {
    throw new UsageError(`${place}expected a ${kind}, a name or [name, options], but got ${wordValue(entry)}.`)
  }
  const name = specifier.replace(`tapbake/${kind}s/`, '')
  const builtIn = isBuiltIn(kind, name)
  const file = builtIn ? undefined : await resolveModule(specifier, origin.folder)
  if (!builtIn && !file) throw new UsageError(`${place}cannot find the ${kind} "${specifier}".${hintFor(kind, name)}`)
  try {
    const exported = file ? await importDefault(file) : await importBuiltIn(kind, name)
    if (typeof exported === 'function') return { value: await settled(exported(options)), specifier, options, file }
    if (options !== undefined) throw new UsageError(`the ${kind} "${specifier}" takes no options.`)
    return { value: exported, specifier, file }
  } catch (error) {
    if (isBuildError(error)) throw new UsageError(place + error.message, { cause: error })
    const { line, message } = file ? describeModuleError(error, file) : { line: '', message: messageOf(error) }
    throw new UsageError(`${place}cannot load the ${kind} "${specifier}${line}": ${message}`, { cause: error })
  }
}

function hintFor(kind: Kind, name: string): string {
  if (/^[./]/.test(name)) return ' There is no such file.'
  const other = kind === 'plugin' ? 'preset' : 'plugin'
  if (isBuiltIn(other, name)) return ` It is a ${other}: move it to \`${other}s\`.`
  return didYouMean(name, builtInNames(kind)) || ' Install the package, or start a path with "./".'
}
