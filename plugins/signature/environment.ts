// Which inherited variables `envInputs` names.
import { globMatcher, isGlob, isNegation } from './patterns.ts'

/** As with files, the last entry that matches a name decides, and a `!` before all others applies to them all. */
export function variablesNamed(entries: readonly string[], env: Readonly<Record<string, unknown>>): readonly string[] {
  if (!entries.some((entry) => isGlob(entry) || isNegation(entry))) return entries
  const rules = entries.map((entry) => ({
    negated: isNegation(entry),
    matches: globMatcher(isNegation(entry) ? entry.slice(1) || '!' : entry),
  }))
  const firstPositive = rules.findIndex(({ negated }) => !negated)
  rules.push(...rules.splice(0, Math.max(0, firstPositive)))
  const wanted = (name: string) => rules.findLast(({ matches }) => matches(name))?.negated === false
  return Object.keys(env).filter((name) => wanted(name) || (entries.includes(name) && !entries.includes(`!${name}`)))
}
