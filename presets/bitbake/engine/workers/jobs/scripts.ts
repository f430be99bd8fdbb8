// Keeps datastores and listens for events on behalf of a tinfoil script. lib/bb/_served.py is the Python half.
import type { Store } from '../../language/datastore/store.ts'
import type { CodeBlock } from '../../language/python.ts'
import { runAnonymousFunctions } from '../../metadata/recipes/finalise.ts'
import type { RecipeRef } from '../../metadata/recipes/recipe-info.ts'
import { loadVariant } from '../../metadata/recipes/variants.ts'
import type { HostContext } from '../hosts/context.ts'

/** A family is a configuration or a recipe with all its copies. Number 0 in it is that first store. */
export type StoreName = readonly [family: number, number: number]

interface Family {
  readonly first: Store
  /** The `def` functions that its inline Python may call, besides the configuration's. */
  definitions: readonly CodeBlock[]
}

const SERVED = 'bb._served'

const families = new Map<number, Family>()
/** The events that only the script wants. */
let addedEvents: readonly string[] = []

/** Runs `work` with a family's functions defined, and gives those and any that it adds. */
function amidFunctionsOf(host: HostContext, family: number, file: string, work: () => void): readonly CodeBlock[] {
  host.lookAtFilesAnew()
  host.python.keepsRecipes = true
  const parse = (definitions: readonly CodeBlock[]) => {
    work()
    return definitions
  }
  return host.inRecipe(file, false, parse, families.get(family)?.definitions)
}

function found(host: HostContext, family: number, first: Store, definitions: readonly CodeBlock[]): void {
  families.set(family, { first, definitions })
  host.python.call(`${SERVED}:found`, family, first)
}

function copyOf(host: HostContext, name: StoreName): Store {
  const copy = host.python.call<Store>(`${SERVED}:store`, ...name).createCopy()
  copy.tracking ||= host.dialect.tracking
  return copy
}

export const scriptJobs = {
  'scripts.lendConfiguration': (host: HostContext, family: number): void =>
    found(host, family, host.config().createCopy(), []),

  'scripts.finalise'(host: HostContext, { family, base }: { family: number; base: StoreName }): void {
    const data = copyOf(host, base)
    const definitions = amidFunctionsOf(host, base[0], '', () => {
      data.expandKeys()
      runAnonymousFunctions(host, data)
    })
    found(host, family, data, definitions)
  },

  /** Without a `base`, the recipe starts from its multiconfig. */
  'scripts.parse'(
    host: HostContext,
    { family, recipe, base }: { family: number; recipe: RecipeRef; base: StoreName | undefined },
  ): void {
    let data = base ? copyOf(host, base) : host.config(recipe.mc).createCopy()
    const definitions = amidFunctionsOf(host, base?.[0] ?? family, recipe.file, () => {
      data = loadVariant(host, recipe, { into: data }).data
    })
    found(host, family, data, definitions)
  },

  /** `operation` and the result are pickles. One that `writes` may read files, and so define functions. */
  'scripts.operate'(
    host: HostContext,
    { store, operation, writes }: { store: StoreName; operation: string; writes: boolean },
  ): string {
    // Python reports a family that has gone.
    const family = families.get(store[0]) ?? { definitions: [] as readonly CodeBlock[] }
    let result = ''
    const operate = () => {
      result = host.python.call(`${SERVED}:operate`, ...store, operation)
    }
    if (!writes && host.python.definitions.areOf(family.definitions)) operate()
    else family.definitions = amidFunctionsOf(host, store[0], '', operate)
    return result
  },

  'scripts.release'(host: HostContext, family: number): void {
    host.python.retire((families.get(family) as Family).first)
    host.python.call(`${SERVED}:release`, family)
    families.delete(family)
  },

  /** Has Python send these events to the main thread, in place of those named before. */
  'scripts.listen'(host: HostContext, mask: readonly string[]): void {
    const { wanted } = host.events.listeners
    for (const type of addedEvents) wanted.delete(type)
    addedEvents = mask.filter((type) => !wanted.has(type))
    for (const type of addedEvents) wanted.add(type)
    const pythons = [host.python, host.pythons.pristine, host.pythons.parser?.python]
    for (const python of pythons) python?.call(`${SERVED}:forward_events`, null, mask)
  },

  'scripts.findSignatures'(host: HostContext, query: readonly unknown[]): void {
    host.python.definitions.startRecipe()
    host.python.call(`${SERVED}:find_signatures`, host.buildData(), ...query)
  },
}
