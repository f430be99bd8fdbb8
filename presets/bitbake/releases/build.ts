import type { ReleaseName } from './names.ts'

export type BuildRules = Record<never, never>

export const BUILD_RULES: Record<ReleaseName, BuildRules> = { '1.46': {}, '2.8': {}, '2.18': {} }
