import type { Call } from '../host/types.ts'

export const taskCalls = {} satisfies Record<string, Call>
