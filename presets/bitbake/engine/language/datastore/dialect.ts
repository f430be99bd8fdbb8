import type { LanguageRules } from '../../../releases/language.ts'
import { NameSyntax } from './names.ts'
import type { Store } from './store.ts'
import { TextExpander } from './text-expansion.ts'
import type { PythonObject } from './types.ts'

export interface InlineResult {
  /** Undefined if the code ends inside a string. */
  readonly text: string | undefined
  /** The result follows from the variables that the code read, and from nothing else. */
  readonly pure: boolean
}

/** What datastores need of Python. */
export interface Interpreter {
  evaluate(code: string, store: Store): InlineResult
  applyFilter(filter: string, text: string): string
  /** Python's `str()`, in full. */
  describe(value: PythonObject): string
}

/** What all the datastores of one host share. */
export class Dialect {
  readonly names: NameSyntax
  readonly expander: TextExpander
  /** Grows through the flags of BB_RENAMED_VARIABLES. */
  readonly renamedVariables: Map<string, string>
  /** How many variables are being expanded, one inside the other, over all stores. */
  depth = 0
  /** Grows whenever Python with unknown inputs runs, or a value that came from such Python is read. */
  volatileReads = 0
  /** Raising it makes every store forget its expanded values. */
  epoch = 0
  /** The names that an expansion has ever used, in the order first used. For flags, \0 follows the name. */
  readonly ingredients: string[] = ['OVERRIDES']
  private readonly knownIngredients = new Set(this.ingredients)

  constructor(
    readonly rules: LanguageRules,
    readonly interpreter: Interpreter,
    readonly tracking: boolean,
    readonly warn: (message: string) => void,
    readonly takesShortcuts = true,
  ) {
    this.names = new NameSyntax(rules.separator)
    this.expander = new TextExpander(rules)
    this.renamedVariables = new Map(Object.entries(rules.renamedVariables))
  }

  isIngredient(name: string): boolean {
    return this.knownIngredients.has(name)
  }

  noteIngredient(name: string): void {
    if (this.knownIngredients.has(name)) return
    this.knownIngredients.add(name)
    this.ingredients.push(name)
  }
}
