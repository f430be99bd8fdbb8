import { MetadataError } from '../../../errors.ts'
import type { LanguageRules } from '../../../releases/language.ts'
import { splitWords } from '../../language/datastore/values.ts'

export type Environment = Readonly<Record<string, string>>

/** Replaces the caller's locale, so that tasks and their hashes are the same for every user. */
export function fixedLocale(env: Environment): Environment {
  return 'BB_PRESERVE_ENV' in env ? {} : { LC_ALL: 'en_US.UTF-8' }
}

/** The part of the caller's environment that metadata and tasks may see. */
export function approvedEnvironment(env: Environment, rules: LanguageRules): Environment {
  for (const [name, successor] of Object.entries(rules.renamedVariables)) {
    if (!(name in env)) continue
    const fault = successor.includes(' ') ? successor : `has been renamed to ${successor}`
    throw new MetadataError(`The environment variable ${name} ${fault}`)
  }
  if ('BB_PRESERVE_ENV' in env) return env
  const { passthrough, additions, exported } = rules.environment
  const approved = new Set([
    ...(passthrough in env ? [passthrough, ...splitWords(env[passthrough])] : ['BBPATH', ...exported]),
    additions,
    ...splitWords(env[additions]),
  ])
  return Object.fromEntries(Object.entries({ ...env, ...fixedLocale(env) }).filter(([name]) => approved.has(name)))
}
