import type { Call } from '../host/types.ts'

export const buildCalls = {} satisfies Record<string, Call>
