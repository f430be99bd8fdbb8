import { existsSync, statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { MetadataError } from '../../../errors.ts'
import { inlineReferences } from '../../language/datastore/key-expansion.ts'
import { renamedVariableError } from '../../language/datastore/name-error.ts'
import { Store } from '../../language/datastore/store.ts'
import { LOG_LEVEL } from '../../language/log.ts'
import { applyEdits, askEditor, type Edit } from '../edits.ts'
import type { ParsingHost } from '../host.ts'
import { includedFiles } from '../recipes/finalise.ts'
import { awkwardPathHint } from './awkward-path.ts'
import { addDynamicFiles } from './collections.ts'
import { approvedEnvironment, type Environment, fixedLocale } from './environment.ts'
import { SeriesDeclarations } from './series.ts'
import { findLayersFile } from './topdir.ts'

const MAX_REREADS = 20
const FROM_ENVIRONMENT = { file: 'the environment', line: 0, op: 'from env' }

export interface ConfigurationSource {
  readonly cwd: string
  readonly env: Environment
  readonly prefiles: readonly string[]
  readonly postfiles: readonly string[]
  readonly variables: Readonly<Record<string, string | readonly string[]>>
  /** By multiconfig. */
  readonly edits?: Readonly<Record<string, readonly Edit[]>>
  readonly hasEditor?: boolean
}

export interface Configuration {
  readonly data: Store
  /** The folder of the layer that declared each collection. */
  readonly collectionPaths: ReadonlyMap<string, string>
}

export function layerPaths(data: Store): string[] {
  const home = data.text('HOME')
  return data
    .words('BBLAYERS')
    .map((path) => (home ? path.replace(/^~(?=\/|$)/, () => home) : path).replace(/(?<=.)\/+$/, ''))
}

/** Reads the default configuration and each multiconfig, and lets their handlers have their say. */
export function readConfigurations(host: ParsingHost, source: ConfigurationSource): Map<string, Configuration> {
  const readAnnounced = (name: string): Configuration => {
    host.files.refresh()
    const configuration = new ConfigurationReader(host, source).read(name)
    host.announce(configuration.data)
    return configuration
  }

  let main = readAnnounced(host.release.language.defaultMulticonfig)
  for (let rereads = 0; main.data.getVar('BB_INVALIDCONF', false) === true; rereads++) {
    if (rereads > MAX_REREADS) {
      throw new MetadataError(
        `A ConfigParsed handler still sets BB_INVALIDCONF after the configuration was read ${MAX_REREADS} times`,
      )
    }
    main = readAnnounced(host.release.language.defaultMulticonfig)
  }

  const configurations = new Map([['', main]])
  for (const name of main.data.words('BBMULTICONFIG')) {
    if (/^\d/.test(name)) throw new MetadataError(`BBMULTICONFIG: the name "${name}" must not start with a digit`)
    configurations.set(name, readAnnounced(name))
  }
  if (configurations.size > 1) {
    const stores = Object.fromEntries([...configurations].map(([name, { data }]) => [name, data]))
    host.events.fire(main.data, 'bb.event.MultiConfigParsed', stores)
  }
  for (const { data } of configurations.values()) prepareForRecipes(data)
  return configurations
}

function prepareForRecipes(data: Store): void {
  // These may have been set before BB_RENAMED_VARIABLES named them.
  for (const [name, successor] of data.dialect.renamedVariables) {
    const variable = data.variable(name)
    if (data.getVar(name, false) !== undefined || variable?.variants?.length)
      throw renamedVariableError(name, successor, variable?.place)
  }
  const policy = data.text('BB_SRCREV_POLICY') || 'clear'
  if (policy !== 'clear' && policy !== 'cache') {
    throw new MetadataError(`BB_SRCREV_POLICY is "${policy}", but must be "clear" or "cache"`)
  }
  if (data.text('BB_HASHSERVE') === 'auto') data.setVar('BB_HASHSERVE', `unix://${data.text('TOPDIR')}/hashserve.sock`)
  data.renameVar('__depends', '__base_depends')
  data.setVar('__bbclasstype', 'recipe')
}

class ConfigurationReader {
  private readonly data: Store
  private readonly collectionPaths = new Map<string, string>()

  constructor(
    private readonly host: ParsingHost,
    private readonly source: ConfigurationSource,
  ) {
    this.data = new Store(host.dialect)
  }

  read(multiconfig: string): Configuration {
    const { data, host, source } = this
    this.importEnvironment()
    for (const [name, value] of Object.entries(source.variables)) data.setVar(name, value)
    data.setVar('__bbclasstype', 'global')
    data.setVar('BB_CURRENT_MC', multiconfig)
    for (const file of source.prefiles) this.readNamed(file)

    const layerList = findLayersFile(source.cwd, data.text('BBPATH'))
    if (layerList) {
      data.setVar('TOPDIR', dirname(dirname(layerList)))
      host.reader.read(data, layerList)
      this.defaultCacheFolder()
      this.readLayers(layerList)
    }
    if (!data.text('BBPATH')) {
      const why = layerList
        ? `set it in ${layerList}`
        : `there is no conf/bblayers.conf in ${source.cwd} or above it. Is this a build directory?`
      throw new MetadataError(`BBPATH is not set: ${why}`)
    }
    if (!data.text('TOPDIR')) data.setVar('TOPDIR', source.cwd)
    this.defaultCacheFolder()

    const main = host.reader.find(data, 'conf/bitbake.conf')
    if (!main)
      throw new MetadataError(
        `conf/bitbake.conf was not found in BBPATH (${data.text('BBPATH')})${awkwardPathHint(host.workingFolder)}`,
      )
    host.reader.read(data, main)
    for (const file of source.postfiles) this.readNamed(file)
    for (const name of ['base', ...data.words('INHERIT')]) host.reader.inherit(data, name, { file: 'INHERIT', line: 0 })
    this.edit(multiconfig === host.release.language.defaultMulticonfig ? '' : multiconfig)
    data.setVar('BBINCLUDED', includedFiles(data))
    return { data, collectionPaths: this.collectionPaths }
  }

  private edit(mc: string): void {
    const { data, host, source } = this
    if (!source.hasEditor && !source.edits?.[mc]) return
    const inherited = new Set(data.words('INHERIT'))
    applyEdits(data, source.edits?.[mc] ?? [])
    if (source.hasEditor) askEditor(host.python, data, { mc })
    for (const name of data.words('INHERIT')) {
      if (!inherited.has(name)) host.reader.inherit(data, name, { file: 'INHERIT', line: 0 })
    }
  }

  private importEnvironment(): void {
    const { data, host, source } = this
    const approved = approvedEnvironment(source.env, host.release.language)
    const callers = { ...fixedLocale(source.env), ...source.env, ...approved }
    const original = new Store(host.dialect)
    // Straight into the table: any name is fine in an environment.
    for (const [name, value] of Object.entries(callers)) original.table.edit(name).value = value
    for (const [name, value] of Object.entries(approved)) {
      data.setVar(name, value, FROM_ENVIRONMENT)
      if (host.release.language.environment.exported.includes(name))
        data.setFlag(name, 'export', true, FROM_ENVIRONMENT)
    }
    data.setVar('BB_ORIGENV', original)
  }

  private defaultCacheFolder(): void {
    const isBuiltIn = this.host.release.language.builtInVariables.includes('BB_CACHEDIR')
    if (isBuiltIn && !this.data.text('BB_CACHEDIR')) this.data.setVar('BB_CACHEDIR', '${TOPDIR}/cache')
  }

  private readNamed(file: string): void {
    const nearby = resolve(this.source.cwd, file)
    const path = existsSync(nearby) ? nearby : this.host.reader.find(this.data, file)
    if (!path) throw new MetadataError(`The configuration file ${file} was not found`)
    this.host.reader.read(this.data, path)
  }

  private readLayers(layerList: string): void {
    const { data, host } = this
    const paths = layerPaths(data)
    if (paths.length === 0) throw new MetadataError(`${layerList} does not set BBLAYERS`)
    const absolute = (path: string) => resolve(host.workingFolder, path)
    const missing = paths.filter((path) => !statSync(absolute(path), { throwIfNoEntry: false })?.isDirectory())
    if (missing.length)
      throw new MetadataError(
        `BBLAYERS in ${layerList} names folders that do not exist:\n  ${missing.join('\n  ')}${awkwardPathHint(host.workingFolder)}`,
      )

    const series = new SeriesDeclarations(data)
    for (const path of paths) {
      const file = path.startsWith('/') ? `${path}/conf/layer.conf` : absolute(`${path}/conf/layer.conf`)
      if (!host.files.exists(file))
        throw new MetadataError(`BBLAYERS in ${layerList} names ${path}, which has no conf/layer.conf`)
      data.setVar('LAYERDIR', path)
      data.setVar('LAYERDIR_RE', path.replace(/[()[\]{}?*+\-|^$\\.&~#\s]/g, '\\$&'))
      host.reader.read(data, file)
      inlineReferences(data, 'LAYERDIR')
      inlineReferences(data, 'LAYERDIR_RE')
      for (const collection of data.words('BBFILE_COLLECTIONS')) {
        if (!this.collectionPaths.has(collection)) this.collectionPaths.set(collection, path)
      }
      series.collect()
    }
    data.delVar('LAYERDIR')
    data.delVar('LAYERDIR_RE')
    addDynamicFiles(data)
    series.check((message) => data.text('BB_WORKERCONTEXT') || host.log(LOG_LEVEL.warning, message))
  }
}
