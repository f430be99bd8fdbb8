import { MetadataError } from '../../../errors.ts'
import type { Release } from '../../../releases/index.ts'
import { Dialect } from '../../language/datastore/dialect.ts'
import type { Store } from '../../language/datastore/store.ts'
import { LOG_LEVEL, type LogRecord } from '../../language/log.ts'
import type { CodeBlock } from '../../language/python.ts'
import { Files } from '../../language/reading/files.ts'
import { type Inclusion, Reader } from '../../language/reading/reader.ts'
import type { LoadedRecipe, LoadOptions, ParsingHost } from '../../metadata/host.ts'
import type { Layer } from '../../metadata/layers/types.ts'
import { runAnonymousFunctions } from '../../metadata/recipes/finalise.ts'
import type { RecipeRef } from '../../metadata/recipes/recipe-info.ts'
import { loadVariant } from '../../metadata/recipes/variants.ts'
import { AnonymousPython } from '../../python/anonymous-python.ts'
import type { Connection } from '../../python/connection.ts'
import { Events, type Listeners } from '../../python/events.ts'
import { InlinePython } from '../../python/inline-python.ts'
import { Pythons } from './pythons.ts'
import type { Switchboard } from './switchboard.ts'

export interface HostSettings {
  readonly release: Release
  readonly tracking: boolean
  readonly logLevel: number
  readonly takesShortcuts: boolean
  /** Python's working folder: the build directory. */
  readonly workingFolder: string
}

/** One host's state. */
export class HostContext implements ParsingHost {
  readonly release: Release
  readonly takesShortcuts: boolean
  readonly workingFolder: string
  readonly inline = new InlinePython(() => this.python)
  readonly dialect: Dialect
  readonly files: Files
  readonly anonymous: AnonymousPython
  readonly reader = new Reader(this)
  readonly events: Events
  readonly pythons: Pythons
  /** By multiconfig. */
  readonly configs = new Map<string, Store>()
  readonly buildCopies = new Map<string, Store>()
  layers: readonly Layer[] = []
  /** The files that the configuration read, if histories are recorded. */
  readonly inclusions: Inclusion[] = []
  /** The files that the configuration read here, with their stamps of that time. Undefined until it is complete. */
  configFiles: readonly (readonly [path: string, stamp: string])[] | undefined

  private recipe: { readonly file: string; readonly quiet: boolean; readonly definitions: CodeBlock[] } | undefined

  constructor(
    readonly switchboard: Switchboard,
    readonly settings: HostSettings,
    private readonly onLog: (record: LogRecord) => void,
    listeners?: Listeners,
  ) {
    this.release = settings.release
    this.workingFolder = settings.workingFolder
    const { tracking, takesShortcuts } = settings
    this.takesShortcuts = takesShortcuts
    const warn = (message: string) => this.log(LOG_LEVEL.warning, message)
    this.dialect = new Dialect(this.release.language, this.inline, tracking, warn, takesShortcuts)
    this.files = new Files(this.release.language, takesShortcuts)
    this.pythons = new Pythons(switchboard)
    this.anonymous = new AnonymousPython(this.files, (data, path) => this.reader.markDependency(data, path))
    this.events = new Events(() => this.python, listeners)
  }

  get python(): Connection {
    return this.switchboard.current
  }

  config(mc = ''): Store {
    const data = this.configs.get(mc)
    if (!data) throw new MetadataError(`There is no multiconfig named "${mc}"; see BBMULTICONFIG`)
    return data
  }

  buildData(mc = ''): Store {
    const data = this.buildCopies.get(mc) ?? this.config(mc).createCopy()
    this.buildCopies.set(mc, data)
    return data
  }

  finalisedConfig(mc = ''): Store {
    const data = this.buildData(mc).createCopy()
    data.expandKeys()
    runAnonymousFunctions(this, data)
    return data
  }

  log(level: number, message: string, logger?: string): void {
    const threshold = this.recipe?.quiet ? LOG_LEVEL.erroronce : this.settings.logLevel
    if (level >= threshold) this.onLog({ level, message, logger, recipe: this.recipe?.file })
  }

  /** A task or a script may have written the file that it asks for. During a parse, Python reports its writes. */
  lookAtFilesAnew(): void {
    if (!this.recipe) this.files.lookAgain()
  }

  define(block: CodeBlock): void {
    this.python.definitions.define(block)
    this.recipe?.definitions.push(block)
  }

  announce(data: Store): void {
    if (!this.configs.has('')) this.configs.set('', data)
    this.events.useConfiguredHandlers(data)
    this.events.fire(data, 'bb.event.ConfigParsed')
    this.python.definitions.keepForEveryRecipe()
  }

  /** Runs `parse` with no recipe's functions but the `earlier` ones, and with log records marked as this recipe's. */
  inRecipe<Result>(
    file: string,
    quiet: boolean,
    parse: (definitions: readonly CodeBlock[]) => Result,
    earlier: readonly CodeBlock[] = [],
  ): Result {
    const outer = this.recipe
    this.recipe = { file, quiet, definitions: [...earlier] }
    this.python.definitions.resume(earlier, this.recipe.definitions)
    this.switchboard.readAhead.nextRecipe()
    try {
      return parse(this.recipe.definitions)
    } finally {
      this.recipe = outer
    }
  }

  loadRecipe(recipe: RecipeRef, options: LoadOptions = {}): LoadedRecipe {
    this.files.lookAgain()
    return this.inRecipe(recipe.file, options.quiet ?? false, (definitions) => {
      const { data, skipped } = loadVariant(this, recipe, options)
      return { data, skipped, activate: () => this.python.definitions.resume(definitions) }
    })
  }
}
