import type { ReleaseName } from './names.ts'

export type TaskRules = Record<never, never>

export const TASK_RULES: Record<ReleaseName, TaskRules> = { '1.46': {}, '2.8': {}, '2.18': {} }
