import type { Call } from '../host/types.ts'

export const signatureCalls = {} satisfies Record<string, Call>
