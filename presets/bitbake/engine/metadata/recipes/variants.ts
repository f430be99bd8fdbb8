import { MetadataError, skipReason } from '../../../errors.ts'
import type { Store } from '../../language/datastore/store.ts'
import { splitWords } from '../../language/datastore/values.ts'
import { deferInherit } from '../../language/reading/reader.ts'
import { applyEdits, askEditor, type Dialogue, editsOf, HAS_RECIPE_EDITOR, type RecipeSubject } from '../edits.ts'
import type { LoadOptions, ParsingHost } from '../host.ts'
import { finalise, inheritDeferred } from './finalise.ts'
import type { RecipeRef } from './recipe-info.ts'
import { applyVersion, listedVersions } from './versions.ts'

export interface RecipeVariant {
  readonly variant: string
  readonly dialogue?: Dialogue<RecipeSubject>
  readonly extendedEdits?: RecipeRef['extendedEdits']
  readonly data: Store
  readonly skipped: string | undefined
}

export type RecipeFile = Omit<RecipeRef, 'variant' | 'edits' | 'extendedEdits'>

/** What a class extension takes from the finished recipe. */
interface Extending {
  readonly pn: string
  readonly classExtend: string
}

/** Reads a recipe and its appends once, and finishes each variant of it, or only the one wanted. */
export function* recipeVariants(
  host: ParsingHost,
  recipe: RecipeFile,
  options: LoadOptions,
  wanted?: Pick<RecipeRef, 'variant' | 'edits' | 'extendedEdits'>,
): Generator<RecipeVariant> {
  const read = startRecipe(host, recipe, options)
  try {
    host.reader.read(read, recipe.file, undefined, true)
  } catch (error) {
    yield { variant: '', data: read, skipped: markSkipped(read, error) }
    return
  }
  for (const append of recipe.appends) host.reader.read(read, append)
  if (!read.dialect.rules.defersPerVariant) inheritDeferred(host, read)

  const finish = (variant: string, data: Store): RecipeVariant => {
    const own = !wanted || variant === wanted.variant ? options : {}
    let dialogue: RecipeVariant['dialogue']
    const edit = (): void => {
      if (wanted?.edits) applyEdits(data, variant === wanted.variant ? wanted.edits : (wanted.extendedEdits ?? []))
      else if (data.getVar(HAS_RECIPE_EDITOR, false))
        dialogue = askEditor(host.python, data, subjectOf(recipe, variant, data))
    }
    try {
      finalise(host, data, recipe.file, own, edit)
    } catch (error) {
      markSkipped(data, error)
    }
    return { variant, dialogue, data, skipped: data.text('__SKIPPED') || undefined }
  }
  for (const [version, unfinished] of versionVariants(read)) {
    const prefix = version && `${version}-`
    if (wanted && wanted.variant !== version && !wanted.variant.startsWith(prefix)) continue
    const plain = finish(version, unfinished.createCopy())
    const extending = { pn: plain.data.text('PN') ?? '', classExtend: plain.data.text('BBCLASSEXTEND') ?? '' }
    yield plain
    for (const extension of new Set(splitWords(extending.classExtend))) {
      if (wanted && wanted.variant !== prefix + extension) continue
      const extended = finish(prefix + extension, extend(host, unfinished, extension, extending, recipe.file))
      yield { ...extended, extendedEdits: plain.dialogue && editsOf(plain.dialogue) }
    }
  }
}

export function loadVariant(host: ParsingHost, recipe: RecipeRef, options: LoadOptions): RecipeVariant {
  for (const found of recipeVariants(host, recipe, options, recipe)) if (found.variant === recipe.variant) return found
  throw new MetadataError(`${recipe.file} has no variant "${recipe.variant}"; see its BBCLASSEXTEND`)
}

function subjectOf({ file, mc }: RecipeFile, variant: string, data: Store): RecipeSubject {
  return { file, mc, variant, pn: data.text('PN') ?? '' }
}

function startRecipe(host: ParsingHost, { appends, mc, layer, file }: RecipeFile, options: LoadOptions): Store {
  const data = options.into ?? host.config(mc).createCopy()
  const { builtInVariables } = data.dialect.rules
  for (const [name, value] of Object.entries(options.variables ?? {})) data.setVar(name, value)
  data.setVar('__BBMULTICONFIG', mc)
  if (builtInVariables.includes('FILE_LAYERNAME')) data.setVar('FILE_LAYERNAME', layer ?? null)
  if (builtInVariables.includes('__BB_RECIPE_FILE')) data.setVar('__BB_RECIPE_FILE', file)
  if (appends.length) data.setVar('__BBAPPEND', appends.join(' '))
  return data
}

/** Throws any error that is not a skip. */
function markSkipped(data: Store, error: unknown): string {
  const reason = skipReason(error)
  if (reason === undefined) throw error
  data.setVar('__SKIPPED', reason || 'skipped')
  return reason || 'skipped'
}

/** The recipe's own version, or else the last one listed, is the plain variant. */
function versionVariants(read: Store): [variant: string, data: Store][] {
  const versions = listedVersions(read)
  if (versions.length === 0) return [['', read]]
  const plain = versions.find(({ version }) => version === read.text('PV')) ?? versions[versions.length - 1]
  return [plain, ...versions.filter((version) => version !== plain)].map((version) => {
    const data = read.createCopy()
    applyVersion(data, version)
    return [version === plain ? '' : version.version, data]
  })
}

function extend(
  host: ParsingHost,
  unfinished: Store,
  extension: string,
  { pn, classExtend }: Extending,
  file: string,
): Store {
  const data = unfinished.createCopy()
  const [className, argument] = extension.split(':')
  data.setVar('BBCLASSEXTEND', classExtend)
  if (argument === undefined) {
    data.setVar('PN', `${pn}-${className}`)
  } else {
    data.setVar('BBEXTENDCURR', className)
    data.setVar('BBEXTENDVARIANT', argument)
  }
  const inherit = { classes: className, file, line: 0 }
  if (data.dialect.rules.defersPerVariant) deferInherit(data, inherit)
  else host.reader.inherit(data, className, inherit)
  return data
}
