import { MetadataError } from '../../../errors.ts'
import type { Place } from './types.ts'

/** A variable may not have this name. */
export class NameError extends MetadataError {
  constructor(
    readonly problem: string,
    readonly fix: string | undefined,
    place: Place | undefined,
  ) {
    super(`${place ? `${place.file}:${place.line}: ` : ''}${problem}${fix ? `; ${fix}` : ''}`)
  }
}

export function renamedVariableError(name: string, successor: string, place: Place | undefined): NameError {
  return successor.includes(' ')
    ? new NameError(`Variable ${name} ${successor}`, undefined, place)
    : new NameError(`Variable ${name} has been renamed to ${successor}`, 'use the new name', place)
}
