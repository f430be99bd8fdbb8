// The datastores that a script holds. Each stays with the reading of the configuration that it came from.

import { unknownMulticonfig } from '../../engine/graph/targets.ts'
import { splitRecipeId } from '../../engine/metadata/recipes/recipe-info.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import type { StoreName } from '../../engine/workers/jobs/scripts.ts'
import type { Workspace } from './workspace.ts'

/** In a script's names, this stands for the family of whichever configuration is the latest. */
const CONFIGURATION = 0

export class LentStores {
  readonly #homes = new Map<number, Metadata>()
  readonly #configurations = new Map<Metadata, number>()
  readonly #tracked = new Map<Metadata, Metadata>()
  #lastFamily = CONFIGURATION

  constructor(private readonly workspace: Workspace) {}

  readonly commands = {
    /** `operation` and the result are pickles. */
    operate: async (name: StoreName, operation: string, kind: 'read' | 'write' | 'history'): Promise<string> => {
      const isConfiguration = name[0] === CONFIGURATION
      const lacksHistory = isConfiguration && kind === 'history' && !this.workspace.settings.tracking
      const store = lacksHistory ? await this.#configurationOf(await this.#withHistories()) : await this.#resolve(name)
      const { primary } = this.#homeOf(store).hosts
      const result = await primary.run('scripts.operate', { store, operation, writes: kind === 'write' })
      if (isConfiguration && kind === 'write') this.workspace.noteEdit(operation)
      return result
    },

    /** Without `appends`, those of BBFILES apply. Gives the number of the new family. */
    parseRecipe: async (id: string, appends: string[] | null, given: StoreName | null): Promise<number> => {
      const { file, mc, variant } = splitRecipeId(id)
      const base = given || !mc ? await this.#resolve(given ?? [CONFIGURATION, 0]) : undefined
      const metadata = base ? this.#homeOf(base) : this.#latest
      if (!metadata.multiconfigs.includes(mc)) throw unknownMulticonfig(mc, id)
      const { primary } = metadata.hosts
      const known = appends ? [] : (await this.#latest.recipes.files(mc)).appends
      const placed = await primary.run('metadata.placeFile', { file, mc, appends: known })
      const recipe = { ...placed, variant, appends: appends ?? placed.appends }
      return this.#found(metadata, (family) => primary.run('scripts.parse', { family, recipe, base }))
    },

    finaliseConfiguration: async (): Promise<number> => {
      const base = await this.#configurationOf(this.#latest)
      return this.#found(this.#latest, (family) => this.#latest.hosts.primary.run('scripts.finalise', { family, base }))
    },

    releaseRecipes: (families: readonly number[]): Promise<void> => {
      const kept = [CONFIGURATION, ...this.#configurations.values()]
      return this.#release(families.filter((family) => !kept.includes(family)))
    },
  }

  /** A resident server's host lives on. */
  releaseAll(): Promise<void> {
    return this.#release([...this.#homes.keys()])
  }

  get #latest(): Metadata {
    return this.workspace.current.session.metadata
  }

  async #resolve(name: StoreName): Promise<StoreName> {
    return name[0] === CONFIGURATION ? this.#configurationOf(this.#latest) : name
  }

  #homeOf([family]: StoreName): Metadata {
    const metadata = this.#homes.get(family)
    if (!metadata) throw new Error('This datastore is not one of this session')
    return metadata
  }

  async #configurationOf(metadata: Metadata): Promise<StoreName> {
    const family =
      this.#configurations.get(metadata) ??
      (await this.#found(metadata, (number) => metadata.hosts.primary.run('scripts.lendConfiguration', number)))
    this.#configurations.set(metadata, family)
    return [family, 0]
  }

  async #withHistories(): Promise<Metadata> {
    const tracked = this.#tracked.get(this.#latest) ?? (await this.workspace.readTracked())
    this.#tracked.set(this.#latest, tracked)
    return tracked
  }

  async #found(metadata: Metadata, make: (family: number) => Promise<void>): Promise<number> {
    const family = ++this.#lastFamily
    await make(family)
    this.#homes.set(family, metadata)
    return family
  }

  async #release(families: readonly number[]): Promise<void> {
    for (const family of families) {
      await this.#homes.get(family)?.hosts.primary.run('scripts.release', family)
      this.#homes.delete(family)
    }
  }
}
