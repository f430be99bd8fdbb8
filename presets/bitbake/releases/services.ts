import type { ReleaseName } from './names.ts'

export type ServiceRules = Record<never, never>

export const SERVICE_RULES: Record<ReleaseName, ServiceRules> = { '1.46': {}, '2.8': {}, '2.18': {} }
