import type { Call } from '../engine/workers/types.ts'

export const buildCalls = {} satisfies Record<string, Call>
