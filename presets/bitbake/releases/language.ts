import type { ReleaseName } from './names.ts'

export interface LanguageRules {
  /** What `bb.__version__` says. */
  readonly version: string
  /** What joins a variable's name to an override or a package name. */
  readonly separator: ':' | '_'
}

export const LANGUAGE_RULES: Record<ReleaseName, LanguageRules> = {
  '1.46': { version: '1.46.0', separator: '_' },
  '2.8': { version: '2.8.1', separator: ':' },
  '2.18': { version: '2.18.0', separator: ':' },
}
