import { MetadataError, PythonError, skipReason, wasLogged } from '../../errors.ts'
import type { SignatureRules } from '../../releases/signatures.ts'
import type { Datastore, Expansion, Value } from '../language/datastore/types.ts'
import { isPythonObject, isTruthy, pythonStr, splitWords, toBoolean } from '../language/datastore/values.ts'
import type { Host } from '../metadata/host.ts'
import type { Ingredient } from './base-hash.ts'
import { type CodeFacts, PythonFacts } from './python-facts.ts'
import { shellCalls } from './shell-calls.ts'
import { ShellSyntaxError } from './shell-tokens.ts'

/** The Python that an ingredient holds, and how to finish it once that has been analysed. */
interface Draft {
  readonly codes: readonly string[]
  finish(): { value: string | null; deps: Set<string> }
}

const HELPER_FLAGS = ['prefuncs', 'postfuncs', 'exports']

/** Finds what a recipe's variables, flags and functions each add to a hash, and which others they use. */
export class IngredientFinder {
  private readonly rules: SignatureRules
  private readonly facts: PythonFacts
  private readonly exported: string[]
  private readonly countsFlag: (flag: string) => boolean
  /** Where functions are read: the recipe, with fixed values for what BB_HASH_CODEPARSER_VALS lists. */
  readonly functionData: Datastore

  constructor(
    private readonly host: Host,
    private readonly data: Datastore,
    private readonly ignored: ReadonlySet<string>,
  ) {
    this.rules = host.release.signatures
    this.facts = PythonFacts.of(host)
    const isOn = (name: string, flag: string): boolean =>
      this.rules.exportFlagIsBoolean
        ? toBoolean(data.getFlag(name, flag), `${name}[${flag}]`)
        : isTruthy(data.getFlag(name, flag, false))
    this.exported = data.exportCandidates().filter((name) => isOn(name, 'export') && !isOn(name, 'unexport'))

    const list = data.text('BB_SIGNATURE_EXCLUDE_FLAGS') ?? ''
    const excluded = this.rules.excludedFlagsMatchAsText ? list : data.words('BB_SIGNATURE_EXCLUDE_FLAGS')
    this.countsFlag = (flag) => excluded.length > 0 && !excluded.includes(flag) && !/^[_:]/.test(flag)

    const forced = this.rules.forcesParserValues ? data.words('BB_HASH_CODEPARSER_VALS') : []
    this.functionData = forced.length > 0 ? data.createCopy() : data
    for (const setting of forced) {
      const equals = setting.indexOf('=')
      if (equals < 1) throw new MetadataError(`BB_HASH_CODEPARSER_VALS holds '${setting}', which is not NAME=VALUE`)
      this.functionData.setVar(setting.slice(0, equals), setting.slice(equals + 1))
    }
  }

  /** The ingredients that these names lead to, a wave at a time so that Python is asked once for each wave. */
  reachableFrom(roots: readonly string[]): Map<string, Ingredient> {
    const found = new Map<string, Ingredient>()
    const met = new Set(roots)
    for (let wave = [...met]; wave.length > 0; ) {
      const drafts = wave.map((name) => this.blaming(name, () => this.draft(name)))
      this.facts.learn(
        drafts.flatMap((draft) => draft.codes),
        wave.filter((name) => this.facts.libraryFunctions.has(name)),
      )
      const next: string[] = []
      for (const [index, name] of wave.entries()) {
        const { value, deps } = this.blaming(name, drafts[index].finish)
        const kept = [...deps].filter((dep) => !this.ignored.has(dep))
        found.set(name, { name, value, deps: kept })
        for (const dep of kept) if (met.size < met.add(dep).size) next.push(dep)
      }
      wave = next
    }
    return found
  }

  private draft(name: string): Draft {
    if (this.facts.libraryFunctions.has(name)) return this.libraryFunction(name)
    if (name.endsWith(']')) return this.flag(name)

    const flags = this.data.flags(name)
    if (flags.size === 0) return this.variable(name, [])
    const flagNames = [...flags.keys()]
    const words = (flag: string): string[] => (flags.has(flag) ? splitWords(this.data.flagText(name, flag)) : [])
    const excluded = words('vardepsexclude')
    const added = words('vardeps')
    const unhashed = flags.get('vardepvalueexclude')

    let body: Draft
    if (flags.has('vardepvalue')) {
      const value = this.str(this.data.getFlag(name, 'vardepvalue'))
      body = { codes: [], finish: () => ({ value, deps: new Set() }) }
    } else if (isTruthy(flags.get('func'))) {
      body = isTruthy(flags.get('python')) ? this.pythonFunction(name, excluded) : this.shellFunction(name, excluded)
      added.push(...HELPER_FLAGS.flatMap(words))
    } else {
      body = this.variable(name, excluded)
    }
    return {
      codes: body.codes,
      finish: () => {
        let { value, deps } = body.finish()
        if (typeof unhashed === 'string') {
          for (const text of unhashed.split('|')) if (text) value &&= value.replaceAll(text, '')
        }
        for (const flag of flagNames) if (this.countsFlag(flag)) deps.add(`${name}[${flag}]`)
        for (const dep of added) deps.add(dep)
        for (const dep of excluded) deps.delete(dep)
        return { value, deps }
      },
    }
  }

  private variable(name: string, excluded: readonly string[]): Draft {
    return this.expanded(this.data.inspect(name), excluded)
  }

  private shellFunction(name: string, excluded: readonly string[]): Draft {
    const expansion = this.functionData.inspect(name)
    const body = this.expanded(expansion, excluded)
    return {
      codes: body.codes,
      finish: () => {
        const { value, deps } = body.finish()
        for (const variable of this.exported) deps.add(variable)
        this.addCalled(shellCalls(this.str(expansion.value) ?? '', this.rules), deps)
        return { value, deps }
      },
    }
  }

  private pythonFunction(name: string, excluded: readonly string[]): Draft {
    const raw = this.functionData.getVar(name, false)
    const codes = typeof raw === 'string' ? [raw] : []
    return {
      codes,
      finish: () => {
        const facts = codes.map((code) => this.facts.ofCode(code))
        return { value: this.withTests(this.own(raw), facts, excluded), deps: this.usedBy(facts) }
      },
    }
  }

  private libraryFunction(name: string): Draft {
    return {
      codes: [],
      finish: () => {
        const facts = this.facts.ofLibraryFunction(name)
        const deps = this.usedBy([facts])
        for (const dep of splitWords(this.host.config().flagText(name, 'vardepsexclude'))) deps.delete(dep)
        return { value: this.withTests(facts.digest ?? '', [facts], []), deps }
      },
    }
  }

  private flag(name: string): Draft {
    const [variable, flag = ''] = name.slice(0, -1).split('[')
    if (flag === 'vardepvalueexclude' && !this.rules.hashesValueExcludeFlag) {
      return { codes: [], finish: () => ({ value: '', deps: new Set() }) }
    }
    const { raw, references, expressions } = this.data.inspect(variable, flag)
    const value = this.str(raw)
    return { codes: expressions, finish: () => ({ value, deps: this.usedBy(this.factsOf(expressions), references) }) }
  }

  private expanded({ raw, references, expressions, removals }: Expansion, excluded: readonly string[]): Draft {
    const removed = removals.toSorted().map((text) => ({ text, ...this.data.expandWithReferences(text) }))
    return {
      codes: removed.length > 0 ? [expressions, ...removed.map((removal) => removal.expressions)].flat() : expressions,
      finish: () => {
        const facts = this.factsOf(expressions)
        const deps = this.usedBy(facts, references)
        let value = this.withTests(this.own(raw), facts, excluded)
        for (const [index, removal] of removed.entries()) {
          const removalFacts = this.factsOf(removal.expressions)
          value = `${value}\n_remove of ${removal.text}`
          if (this.rules.hashesRemovalTests) value = this.withTests(value, removalFacts, excluded)
          // BitBake loses the functions that removals call, and the variables of all but the first.
          if (index > 0) continue
          for (const dep of [...removal.references, ...removalFacts.flatMap(({ reads }) => reads)]) deps.add(dep)
        }
        return { value, deps }
      },
    }
  }

  private factsOf(codes: readonly string[]): CodeFacts[] {
    return codes.map((code) => this.facts.ofCode(code))
  }

  private usedBy(facts: readonly CodeFacts[], references?: Iterable<string>): Set<string> {
    const deps = new Set(references)
    for (const { reads, calls } of facts) {
      for (const name of reads) deps.add(name)
      this.addCalled(calls, deps)
    }
    return deps
  }

  /** A call counts only if the metadata defines the name. */
  private addCalled(calls: Iterable<string>, deps: Set<string>): void {
    for (const name of calls) {
      if (this.facts.libraryFunctions.has(name) || (!name.startsWith('__') && this.data.hasKey(name))) deps.add(name)
    }
  }

  /** Appends the outcome of each `contains()` test, which stands in for the whole variable tested. */
  private withTests(value: string | null, facts: readonly CodeFacts[], excluded: readonly string[]): string | null {
    if (facts.length === 0) return value
    let outcomes = ''
    for (const name of sortedOnce(facts.flatMap(({ tests }) => Object.keys(tests)))) {
      if (!this.rules.hashesIgnoredContains && (excluded.includes(name) || this.ignored.has(name))) continue
      const held = this.data.words(name)
      for (const item of sortedOnce(facts.flatMap(({ tests }) => tests[name] ?? []))) {
        outcomes += `\n${name}{${item}} = ${splitWords(item).every((word) => held.includes(word)) ? 'Set' : 'Unset'}`
      }
    }
    return outcomes ? (value ?? '') + outcomes : value
  }

  private own(raw: Value | undefined): string | null {
    return isTruthy(raw) || this.rules.keepsUnsetValues ? this.str(raw) : ''
  }

  private str(value: Value | undefined): string | null {
    if (value === undefined || value === null) return null
    return isPythonObject(value) ? this.host.python.call<string>('builtins:str', value) : pythonStr(value)
  }

  private blaming<Result>(name: string, work: () => Result): Result {
    try {
      return work()
    } catch (error) {
      const isMetadataFault = error instanceof MetadataError || error instanceof ShellSyntaxError
      if (!isMetadataFault || (error instanceof PythonError && (wasLogged(error) || skipReason(error)))) throw error
      const [file, line] = ['filename', 'lineno'].map((flag) => this.data.flagText(name, flag))
      const recipe = this.data.text('FILE')
      const place = file ? `${file}:${line}` : recipe
      const user = file && file !== recipe ? ` for ${recipe}` : ''
      throw new MetadataError(`${place}: cannot work out what ${name} depends on${user}: ${error.message}`)
    }
  }
}

function sortedOnce(texts: string[]): string[] {
  return [...new Set(texts)].sort()
}
