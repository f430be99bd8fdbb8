import type { LanguageRules } from '../../../releases/language.ts'
import { ExpansionError } from './expansion-error.ts'
import { RecentMap } from './recent-map.ts'
import type { Value } from './types.ts'

const MAX_LENGTH = 32 * 1024 * 1024
const MAX_ROUNDS = 200
const RECENT_TEXTS = 5000

const REFERENCE = /\$\{([a-zA-Z0-9\-_+./~:]+)\}/
const INLINE = /\$\{@([^\n]+?)\}/
const INLINE_WITH_BRACES = /\$\{@((?:\{[^\n]*?\}|[^\n])+?)\}/

export interface TextScope {
  valueOf(name: string): Value | undefined
  /** Undefined if the code was cut off inside a string, which means that it is not inline Python after all. */
  evaluate(code: string): string | undefined
}

/** Collects what one text used. */
export interface Usage {
  readonly references: Set<string>
  readonly expressions: string[]
}

/** Splits texts into literal parts (even positions) and captures (odd ones). The same texts recur in every recipe. */
function splitterAt(pattern: RegExp): RecentMap<readonly string[]> {
  return new RecentMap(RECENT_TEXTS, (text) => text.split(pattern))
}

/** Replaces `${NAME}` and then `${@code}`, over and over until nothing changes. */
export class TextExpander {
  private readonly references = splitterAt(REFERENCE)
  private readonly inlines: RecentMap<readonly string[]>

  constructor(private readonly rules: LanguageRules) {
    this.inlines = splitterAt(rules.bracesInInlinePython ? INLINE_WITH_BRACES : INLINE)
  }

  expand(text: string, scope: TextScope, usage?: Usage): string {
    let current = text
    for (let round = 0; current.includes('${'); round++) {
      if (round === MAX_ROUNDS) throw new ExpansionError(`it still changes after ${MAX_ROUNDS} rounds of expansion`)
      const substituted = this.substitute(current, scope, usage)
      const next = substituted.includes('${@') ? this.runInlines(substituted, scope, usage) : substituted
      if (next === current) break
      current = next
    }
    return current
  }

  private substitute(text: string, scope: TextScope, usage: Usage | undefined): string {
    const parts = this.references.get(text)
    let result = parts[0]
    for (let index = 1; index < parts.length; index += 2) {
      const name = parts[index]
      const value = scope.valueOf(name) ?? `\${${name}}`
      if (typeof value !== 'string') throw new ExpansionError(`\${${name}} holds a Python value that is not text`)
      usage?.references.add(name)
      result = withinLimit(result + value + parts[index + 1])
    }
    return result
  }

  private runInlines(text: string, scope: TextScope, usage: Usage | undefined): string {
    const parts = this.inlines.get(text)
    let result = parts[0]
    for (let index = 1; index < parts.length; index += 2) {
      const code = parts[index]
      const waits = this.rules.inlinePythonWaitsForReferences && code.includes('${') && REFERENCE.test(code)
      const value = waits ? `\${@${code}}` : scope.evaluate(code)
      if (value === undefined) return text
      if (!waits) usage?.expressions.push(code)
      result = withinLimit(result + value + parts[index + 1])
    }
    return result
  }
}

function withinLimit(text: string): string {
  if (text.length > MAX_LENGTH)
    throw new ExpansionError(`it grows beyond ${MAX_LENGTH / 1024 / 1024} million characters`)
  return text
}
