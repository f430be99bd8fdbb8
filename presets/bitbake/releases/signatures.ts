import type { ReleaseName } from './names.ts'

export type SignatureRules = Record<never, never>

export const SIGNATURE_RULES: Record<ReleaseName, SignatureRules> = { '1.46': {}, '2.8': {}, '2.18': {} }
