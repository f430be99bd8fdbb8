import { basename, dirname, extname, isAbsolute, resolve } from 'node:path'
import { MetadataError, PythonError, skipReason } from '../../../errors.ts'
import { ExpansionError } from '../datastore/expansion-error.ts'
import { NameError } from '../datastore/name-error.ts'
import type { Store } from '../datastore/store.ts'
import type { Place } from '../datastore/types.ts'
import { splitWords } from '../datastore/values.ts'
import { LOG_LEVEL } from '../log.ts'
import type { CodeBlock, Python } from '../python.ts'
import { type Diagnosis, LocatedError } from '../syntax/located-error.ts'
import type { Statement } from '../syntax/statements.ts'
import { applyAssignment } from './assignment.ts'
import type { Files } from './files.ts'
import { addFragments } from './fragments.ts'
import { defineFunction, exportFunction, recordDefinition } from './functions.ts'
import { addTask, deleteTask } from './task-declarations.ts'

const EXTENSIONS = ['.conf', '.bb', '.bbappend', '.inc', '.bbclass']
const MAX_NESTING = 100
/** A file may include itself behind a guard, so a loop is one that has gone round this often. */
const MAX_LAPS = 3

/** What statements reach beyond their datastore. */
export interface ReaderHost {
  readonly files: Files
  readonly python: Python
  /** Where relative paths start: the build directory. */
  readonly workingFolder: string
  log(level: number, message: string, logger?: string): void
  /** Makes a `def` function known to Python. */
  define(block: CodeBlock): void
}

export interface DeferredInherit extends Place {
  readonly classes: string
}

/** One file in the tree that `bitbake -e` prints. */
export interface Inclusion {
  readonly file: string
  readonly depth: number
}

function failure(place: Place | undefined, diagnosis: Diagnosis): MetadataError {
  if (place?.line) return new LocatedError(place, diagnosis)
  return new MetadataError(
    `${place ? `${place.file}: ` : ''}${diagnosis.problem}${diagnosis.fix ? `\n  Fix: ${diagnosis.fix}` : ''}`,
  )
}

/** Carries out the statements of files on a datastore. */
export class Reader {
  private readonly open: string[] = []
  /** While set, collects the files read. */
  inclusions: Inclusion[] | undefined
  private folder: string | undefined

  constructor(readonly host: ReaderHost) {}

  /** Has relative paths start at `folder` meanwhile, for Python that has changed its own. */
  startingAt<T>(folder: string, work: () => T): T {
    const outer = this.folder
    this.folder = folder
    try {
      return work()
    } finally {
      this.folder = outer
    }
  }

  /** Reads the file at an absolute path. FILE names it meanwhile, unless it is a class. */
  read(data: Store, path: string, from?: Place, keepsFileVariable = false): void {
    const extension = extname(path)
    if (!EXTENSIONS.includes(extension)) {
      throw failure(from, {
        problem: `${path} is not a BitBake file`,
        fix: `its name must end in one of ${EXTENSIONS.join(' ')}`,
      })
    }
    this.refuseLoop(path, from)
    this.markDependency(data, path)
    const { statements, warnings } = this.host.files.read(path)
    for (const warning of warnings) this.host.log(LOG_LEVEL.warning, warning)

    const isClass = extension === '.bbclass'
    if (isClass) appendOnce(data, '__inherit_cache', path)
    const outerFile = data.getVar('FILE', false)
    if (!isClass && outerFile !== path) data.setVar('FILE', path, from)
    this.inclusions?.push({ file: path, depth: this.open.length })
    this.open.push(path)
    try {
      for (const statement of statements) this.carryOut(data, statement)
    } catch (error) {
      const reason = extension === '.conf' ? undefined : skipReason(error)
      if (reason === undefined || keepsFileVariable) throw error
      data.setVar('__SKIPPED', reason || 'skipped')
    } finally {
      this.open.pop()
    }
    if (!isClass && !keepsFileVariable && outerFile && outerFile !== path) data.setVar('FILE', outerFile)
  }

  /** The first match along BBPATH. A file that appears earlier on it later must outdate the cache, so misses count too. */
  find(data: Store, name: string, folders = searchPath(data)): string | undefined {
    for (const folder of isAbsolute(name) ? [''] : folders) {
      const joined = isAbsolute(name) || folder === '' ? name : `${folder.replace(/\/$/, '')}/${name}`
      const path = isAbsolute(joined) ? joined : resolve(this.folder ?? this.host.workingFolder, joined)
      if (this.host.files.exists(path)) return path
      this.markDependency(data, path)
    }
    return undefined
  }

  markDependency(data: Store, path: string): void {
    this.host.files.stamp(path)
    appendOnce(data, '__depends', path)
  }

  include(data: Store, names: string, from: Place, required: boolean): void {
    for (const name of splitWords(data.expand(names))) {
      if (name === from.file) continue
      const folders = [dirname(from.file), ...searchPath(data)]
      const path = this.find(data, name, folders)
      if (path === undefined) {
        if (required)
          throw failure(from, { problem: `the required file ${name} was not found${lookedIn(name, folders)}` })
        continue
      }
      if (data.list('__depends').includes(path)) {
        this.host.log(LOG_LEVEL.warning, `Duplicate inclusion of ${path} in ${from.file}`)
      }
      this.read(data, path, from)
    }
  }

  inherit(data: Store, classes: string, from: Place, isDeferred = false): void {
    for (const name of splitWords(data.expand(classes))) {
      if (!isDeferred && data.dialect.rules.deferredClassList && data.words('BB_DEFER_BBCLASSES').includes(name)) {
        deferInherit(data, { classes: name, file: from.file, line: from.line })
        continue
      }
      const path = this.findClass(data, name, from)
      if (!data.list('__inherit_cache').includes(path)) this.read(data, path, from)
    }
  }

  private findClass(data: Store, name: string, from: Place): string {
    const { classFolders } = data.dialect.rules
    const scope = data.text('__bbclasstype') ?? 'recipe'
    const folders = classFolders ? [`classes-${scope}`, 'classes'] : ['classes']
    const isPath = isAbsolute(name) || name.endsWith('.bbclass')
    for (const candidate of isPath ? [name] : folders.map((folder) => `${folder}/${name}.bbclass`)) {
      const path = this.find(data, candidate)
      if (path) return path
    }

    const otherScope = scope === 'recipe' ? 'global' : 'recipe'
    const misplaced = classFolders && !isPath && this.find(data, `classes-${otherScope}/${name}.bbclass`)
    if (misplaced) {
      const fix = scope === 'recipe' ? 'add it to INHERIT in the configuration' : 'inherit it from a recipe'
      throw failure(from, { problem: `the class ${name} is for ${otherScope} use only (${misplaced})`, fix })
    }
    const wanted = isPath ? name : folders.map((folder) => `${folder}/${name}.bbclass`).join(' or ')
    throw failure(from, {
      problem: `cannot inherit ${name}: ${wanted} was not found${lookedIn(name, searchPath(data))}`,
    })
  }

  private refuseLoop(path: string, from: Place | undefined): void {
    const { open } = this
    if (open.length >= MAX_NESTING) throw failure(from, { problem: `files are included more than ${MAX_NESTING} deep` })
    if (open.filter((other) => other === path).length < MAX_LAPS) return
    const loop = [...open.slice(open.lastIndexOf(path)), path]
    throw failure(from, { problem: `files include each other in a loop: ${loop.join(' -> ')}` })
  }

  private carryOut(data: Store, statement: Statement): void {
    try {
      this.dispatch(data, statement)
    } catch (error) {
      if (error instanceof NameError) throw new LocatedError(statement, error)
      const isUnplaced =
        error instanceof ExpansionError || (error instanceof PythonError && error.failure.kind === 'error')
      throw isUnplaced ? new LocatedError(statement, { problem: error.message }) : error
    }
  }

  private dispatch(data: Store, statement: Statement): void {
    switch (statement.kind) {
      case 'assignment':
        applyAssignment(data, statement)
        break
      case 'function':
        defineFunction(data, statement)
        break
      case 'def':
        this.host.define(statement)
        recordDefinition(data, statement)
        break
      case 'export':
        data.setFlag(statement.name, 'export', 1, { ...statement, op: 'exported' })
        break
      case 'unset':
        if (statement.flag) data.delFlag(statement.name, statement.flag, statement)
        else data.delVar(statement.name, statement)
        break
      case 'addtask':
        for (const task of statement.tasks) addTask(data, task, statement.before, statement.after)
        break
      default:
        this.direct(data, statement)
    }
  }

  private direct(data: Store, statement: Extract<Statement, { argument: string }>): void {
    const { kind, argument, file, line } = statement
    switch (kind) {
      case 'include':
      case 'require':
        this.include(data, argument, statement, kind === 'require')
        break
      case 'include_all':
        for (const folder of searchPath(data))
          this.include(data, `${folder || '.'}/${data.expand(argument)}`, statement, false)
        break
      case 'inherit':
        this.inherit(data, argument, statement)
        break
      case 'inherit_defer':
        deferInherit(data, { classes: argument, file, line })
        break
      case 'deltask':
        for (const task of splitWords(data.expand(argument))) deleteTask(data, task)
        break
      case 'addhandler':
        for (const name of splitWords(argument)) data.setFlag(name, 'handler', 1)
        data.setVar('__BBHANDLERS', [...data.list('__BBHANDLERS'), ...splitWords(argument)])
        break
      case 'EXPORT_FUNCTIONS': {
        const className = file.endsWith('.bbclass') ? basename(file, '.bbclass') : ''
        for (const name of splitWords(argument)) exportFunction(data, name, className, statement)
        break
      }
      case 'addpylib':
        this.addLibrary(data, argument, statement)
        break
      case 'addfragments':
        addFragments(this, data, argument, statement)
        break
    }
  }

  private addLibrary(data: Store, argument: string, place: Place): void {
    const [, folder, namespace] = /^(.+)\s+(\S+)$/.exec(argument) ?? []
    if (!folder) throw new LocatedError(place, { problem: 'addpylib takes a folder and the name of a package in it' })
    if (data.text('__bbclasstype') !== 'global') {
      throw new LocatedError(place, { problem: 'addpylib belongs to the configuration', fix: 'move it to layer.conf' })
    }
    this.host.python.call('bb._libraries:add', data.expand(folder.trim()), namespace, data.words('BB_GLOBAL_PYMODULES'))
  }
}

function searchPath(data: Store): string[] {
  return (data.text('BBPATH') ?? '').split(':')
}

function lookedIn(name: string, folders: readonly string[]): string {
  return isAbsolute(name) ? '' : ` in ${[...new Set(folders)].map((folder) => folder || '.').join(', ')}`
}

function appendOnce(data: Store, name: string, item: string): void {
  const items = data.list(name)
  if (!items.includes(item)) data.assign(name, [...items, item])
}

export function deferInherit(data: Store, inherit: DeferredInherit): void {
  data.assign('__BBDEFINHERITS', [...data.list('__BBDEFINHERITS'), JSON.stringify(inherit)])
}

export function deferredInherits(data: Store): DeferredInherit[] {
  return data.list('__BBDEFINHERITS').map((entry) => JSON.parse(entry))
}
