import { basename } from 'node:path'
import { MetadataError } from '../../../errors.ts'
import type { Store } from '../../language/datastore/store.ts'
import type { Datastore } from '../../language/datastore/types.ts'
import { dependencyNames, pythonStr, toBoolean } from '../../language/datastore/values.ts'
import { editsOf } from '../edits.ts'
import { GRAPH_FLAGS, type RecipeInfo, type TaskInfo } from './recipe-info.ts'
import type { RecipeVariant } from './variants.ts'

type Placement = 'id' | 'priority' | 'fingerprint' | 'file' | 'appends' | 'mc' | 'layer'
export type Needs = Pick<RecipeInfo, 'depends' | 'rdepends' | 'rrecommends' | 'packages'>

/** What parsing finds out about a variant. */
export interface RecipeSummary extends Omit<RecipeInfo, Placement | 'tasks' | 'runtimeNames' | keyof Needs> {
  /** `Needs` as JSON, which stays undecoded for the recipes that a command does not use. */
  readonly needsText: string
  /** With NUL between them. */
  readonly runtimeNamesText: string
  /** Each task's name and `TaskInfo` as JSON. Few of these texts differ from one recipe to the next. */
  readonly taskTexts: readonly string[]
}

const IS_GRAPH_FLAG: ReadonlySet<string> = new Set(GRAPH_FLAGS)

export function summarise(
  { variant, dialogue, extendedEdits, data, skipped }: RecipeVariant,
  file: string,
): RecipeSummary {
  const { separator } = data.dialect.rules
  const always = (name: string) => dependencyNames(data.text(name))
  // A skipped recipe's other values may well be impossible to expand.
  const text = (name: string) => (skipped ? '' : (data.text(name) ?? ''))
  const names = (name: string) => dependencyNames(text(name))

  const pn = data.text('PN') || basename(file, '.bb').split('_')[0]
  const packageNames = data.words('PACKAGES')
  const version = { pe: text('PE'), pv: text('PV'), pr: text('PR') }
  const [provides, depends, rprovides] = [always('PROVIDES'), names('DEPENDS'), always('RPROVIDES')]
  const needs: Needs = {
    depends,
    rdepends: names('RDEPENDS'),
    rrecommends: names('RRECOMMENDS'),
    packages: (packageNames.length ? packageNames : [pn]).map((name) => ({
      name,
      rprovides: always(`RPROVIDES${separator}${name}`),
      rdepends: names(`RDEPENDS${separator}${name}`),
      rrecommends: names(`RRECOMMENDS${separator}${name}`),
    })),
  }
  const runtimeNames = new Set([...rprovides, ...needs.packages.flatMap((each) => [each.name, ...each.rprovides])])
  return {
    variant,
    dialogue,
    edits: dialogue && editsOf(dialogue),
    extendedEdits,
    skipped,
    pn,
    ...version,
    provides,
    rprovides,
    needsText: JSON.stringify(needs),
    runtimeNamesText: [...runtimeNames].join('\0'),
    packagesDynamic: data.words('PACKAGES_DYNAMIC'),
    defaultPreference: wholeNumber(text('DEFAULT_PREFERENCE')),
    excludeFromWorld: data.dialect.rules.booleanExportFlags
      ? toBoolean(text('EXCLUDE_FROM_WORLD'), 'EXCLUDE_FROM_WORLD')
      : text('EXCLUDE_FROM_WORLD') !== '',
    stamp: text('STAMP'),
    taskTexts: skipped ? [] : Object.entries(tasksOf(data)).map((task) => JSON.stringify(task)),
    inherits: data.list('__inherit_cache'),
    stampClean: text('STAMPCLEAN'),
    hashFilename: text('BB_HASHFILENAME'),
    extraDependsFunction: text('calculate_extra_depends'),
  }
}

export function tasksOf(data: Store): Record<string, TaskInfo> {
  const tasks = data.list('__BBTASKS').map((task) => data.expand(task))
  return Object.fromEntries(tasks.map((task) => [task, taskInfo(data, task)]))
}

export function taskInfo(data: Datastore, task: string): TaskInfo {
  const info: Record<string, unknown> = { after: data.list(task, 'deps').map((dep) => data.expand(dep)) }
  for (const [flag, value] of [...data.flags(task)]) {
    if (value !== null && IS_GRAPH_FLAG.has(flag)) info[flag] = data.expand(pythonStr(value), `${task}[${flag}]`)
  }
  return info as TaskInfo
}

function wholeNumber(text: string): number {
  if (!Number.isInteger(Number(text)))
    throw new MetadataError(`DEFAULT_PREFERENCE is "${text}", which is not a whole number`)
  return Number(text)
}
