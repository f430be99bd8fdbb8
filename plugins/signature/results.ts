import { randomUUID } from 'node:crypto'
import { digestOf } from './signer.ts'
import type { Pairs } from './types.ts'

// A result tells dependents what a task left, where its hash tells only what it was asked to do. It has two parts:
// a digest of the effects, and a token that is new for every run. An empty text stands for a result that is not known.
const EFFECT_WIDTH = 24
const TOKEN_WIDTH = 8

const effectOf = (result: string) => result.slice(0, EFFECT_WIDTH)
const effectsOf = (results: readonly string[]) => results.map(effectOf).sort()

/** `outputs` is undefined when they do not show all that the run did. */
export function resultOfRun(hash: string, outputs: Pairs | undefined, deps: readonly string[]): string {
  const token = randomUUID()
  return effectOf(digestOf([hash, outputs ?? token, effectsOf(deps)])) + token.slice(0, TOKEN_WIDTH)
}

export function resultOfGroup(deps: readonly string[]): string {
  return effectOf(digestOf(effectsOf(deps))) + digestOf(deps.toSorted()).slice(0, TOKEN_WIDTH)
}

/** With `anyRun`, a run that left the same effects counts too. */
export function resultsDiffer(before: string, now: string, anyRun: boolean): boolean {
  if (!before || !now) return false
  return anyRun ? before !== now : effectOf(before) !== effectOf(now)
}
