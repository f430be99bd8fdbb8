import { MetadataError } from '../../../errors.ts'
import type { Store } from '../../language/datastore/store.ts'
import { isTruthy, pythonStr, splitWords } from '../../language/datastore/values.ts'
import { codeOf } from '../../language/reading/functions.ts'
import { deferredInherits } from '../../language/reading/reader.ts'
import type { LoadOptions, ParsingHost } from '../host.ts'

/** Takes a recipe from the end of its files to its final values. A skip comes out as an exception. */
export function finalise(host: ParsingHost, data: Store, file: string, options: LoadOptions, edit: () => void): void {
  const { events } = host
  const { rules } = data.dialect
  if (rules.deferredClassList) {
    const classes = deferredInherits(data).map((inherit) => inherit.classes)
    events.fire(data, 'bb.event.RecipePreDeferredInherits', file, classes.length ? classes : [''])
  }
  if (rules.defersPerVariant) inheritDeferred(host, data)

  events.withRecipeHandlers(data, () => {
    events.fire(data, 'bb.event.RecipePreFinalise', file)
    edit()
    data.expandKeys()
    events.fire(data, 'bb.event.RecipePostKeyExpansion', file)
    runAnonymousFunctions(host, data)

    const tasks = data.list('__BBTASKS')
    events.fire(data, 'bb.event.RecipeTaskPreProcess', file, tasks)
    if (rules.recipeVirtualProviders) resolveVirtualProviders(data, tasks)
    for (const task of tasks) if (task.includes('${')) data.setFlag(data.expand(task), 'task', 1)
    options.beforeParsedEvent?.(data)
    data.setVar('BBINCLUDED', includedFiles(data))
    if (rules.refusesLateAutorev) refuseLateAutomaticRevision(data)
    events.fire(data, 'bb.event.RecipeParsed', file)
  })
}

export function inheritDeferred(host: ParsingHost, data: Store): void {
  for (let [next] = deferredInherits(data); next; [next] = deferredInherits(data)) {
    data.assign('__BBDEFINHERITS', data.list('__BBDEFINHERITS').slice(1))
    host.reader.inherit(data, next.classes, next, true)
  }
}

export function runAnonymousFunctions(host: ParsingHost, data: Store): void {
  const { python } = host
  for (const name of data.list('__BBANONFUNCS')) {
    const number = python.definitions.load(codeOf(data, name, pythonStr(data.assignedValue(name))))
    host.anonymous.run(python, data, name, number)
  }
}

const joined = new WeakMap<readonly string[], string>()

export function includedFiles(data: Store): string {
  const base = data.list('__base_depends')
  const head = joined.get(base) ?? base.join(' ')
  joined.set(base, head)
  const own = data.list('__depends').join(' ')
  return head && own ? `${head} ${own}` : head || own
}

/** The providers in BB_RECIPE_VIRTUAL_PROVIDERS are chosen by each recipe, not by the configuration. */
function resolveVirtualProviders(data: Store, tasks: readonly string[]): void {
  const virtuals = data.words('BB_RECIPE_VIRTUAL_PROVIDERS')
  const resolve = (name: string) => {
    const provider = virtuals.includes(name) ? data.text(`PREFERRED_PROVIDER_${name}`) : name
    if (!provider)
      throw new MetadataError(`${name} is in BB_RECIPE_VIRTUAL_PROVIDERS, but PREFERRED_PROVIDER_${name} is not set`)
    return provider
  }
  data.setVar('DEPENDS', data.words('DEPENDS').map(resolve).join(' '))
  for (const task of tasks) {
    const entries = splitWords(data.flagText(task, 'depends')).map((entry) => entry.replace(/^[^:]+(?=:)/, resolve))
    data.setFlag(task, 'depends', entries.join(' '))
  }
}

function refuseLateAutomaticRevision(data: Store): void {
  const isSet = (name: string) => isTruthy(data.getVar(name))
  if (isSet('__BBAUTOREV_SEEN') && isSet('__BBSRCREV_SEEN') && !isSet('__BBAUTOREV_ACTED_UPON')) {
    throw new MetadataError('AUTOREV is set after the source revision has been used; set SRCREV earlier in the recipe')
  }
}
