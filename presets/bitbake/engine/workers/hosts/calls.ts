import { inlineReferences } from '../../language/datastore/key-expansion.ts'
import { Store } from '../../language/datastore/store.ts'
import { type Rebuilding, snapshotStores, writesToRebuild } from '../../language/datastore/store-copies.ts'
import type { Change, Value } from '../../language/datastore/types.ts'
import { splitWords } from '../../language/datastore/values.ts'
import { addTask, deleteTask } from '../../language/reading/task-declarations.ts'
import { recipeVariants } from '../../metadata/recipes/variants.ts'
import type { HostContext } from './context.ts'

/** Python may have written files and changed its folder, which it names after the store. */
function readingFiles<Args extends unknown[], Result>(read: (host: HostContext, data: Store, ...args: Args) => Result) {
  return (host: HostContext, data: Store, folder: string, ...args: Args): Result => {
    host.lookAtFilesAnew()
    return host.reader.startingAt(folder, () => read(host, data, ...args))
  }
}

/** What `d` and `bb.parse` ask of the host beyond plain reads and writes. */
export const datastoreCalls = {
  log: (host: HostContext, level: number, message: string, logger: string): void => host.log(level, message, logger),
  setAsideForFork: (host: HostContext): number => host.switchboard.setAsideForFork(),
  handlerRegistered: (host: HostContext): boolean => host.events.noteRegistered(),

  configuration: (host: HostContext): Store => host.config(),
  newStore: (host: HostContext): number => host.python.idOf(new Store(host.dialect)),
  createCopy: (_: HostContext, data: Store): Store => data.createCopy(),
  independentCopy: (_: HostContext, data: Store): Store | undefined => snapshotStores(new Map([[0, data]])).get(0),
  keys: (_: HostContext, data: Store): string[] => data.keys(),
  history: (_: HostContext, data: Store, name: string): readonly Change[] => data.history(name),
  setTracking(_: HostContext, data: Store, isOn: boolean): void {
    data.tracking = isOn
  },
  writesToRebuild: (_: HostContext, data: Store): Rebuilding[] => writesToRebuild(data),
  inlineReferences: (_: HostContext, data: Store, name: string): void => inlineReferences(data, name),
  expandKeys: (_: HostContext, data: Store, source: Store | null): void => data.expandKeys(source ?? undefined),

  getVar(
    _: HostContext,
    data: Store,
    name: string,
    expand: boolean,
    weak: boolean,
    asAssigned: boolean,
  ): Value | undefined {
    if (!asAssigned) return data.getVar(name, expand, weak)
    const value = data.assignedValue(name, weak)
    return expand && typeof value === 'string' ? data.expand(value, name) : value
  },
  getAssignedFlag: (_: HostContext, data: Store, name: string, flag: string, expand: boolean): Value | undefined =>
    data.getFlag(name, flag, expand, false),
  expandWithReferences(_: HostContext, data: Store, text: string, name: string | null): unknown[] {
    const { value, references, expressions } = data.expandWithReferences(text, name ?? undefined)
    return [value, [...references], expressions]
  },

  addTask: (_: HostContext, data: Store, task: string, before: string | null, after: string | null): void =>
    addTask(data, task, splitWords(before ?? ''), splitWords(after ?? '')),
  deleteTask: (_: HostContext, data: Store, task: string): void => deleteTask(data, task),
  markDependency: (host: HostContext, data: Store, path: string): void => host.reader.markDependency(data, path),
  findFile: readingFiles(({ reader }, data, name: string) => reader.find(data, name)),
  inherit: readingFiles(({ reader }, data, classes: string, file: string, line: number, isDeferred?: boolean) =>
    reader.inherit(data, classes, { file, line }, isDeferred),
  ),
  include: readingFiles(({ reader }, data, names: string, file: string, line: number, required: boolean) =>
    reader.include(data, names, { file, line }, required),
  ),
  readFile: readingFiles(({ reader }, data, path: string) => reader.read(data, path)),
  /** Gives the finished variants by name. */
  readRecipe: readingFiles((host, into, file: string): Record<string, Store> => {
    const recipe = { file, appends: [], mc: '', layer: into.text('FILE_LAYERNAME') }
    return Object.fromEntries([...recipeVariants(host, recipe, { into })].map(({ variant, data }) => [variant, data]))
  }),
}
