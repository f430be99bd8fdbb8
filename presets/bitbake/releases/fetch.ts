import type { ReleaseName } from './names.ts'

export type FetchRules = Record<never, never>

export const FETCH_RULES: Record<ReleaseName, FetchRules> = { '1.46': {}, '2.8': {}, '2.18': {} }
