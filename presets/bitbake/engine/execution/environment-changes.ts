// What plugins have done to an environment, in a form that can be put on top of a task's own.
type Environment = Readonly<Record<string, string | undefined>>

/** Null unsets a variable. */
export type EnvironmentChanges = Readonly<Record<string, string | null>>

export function changesBetween(before: Environment, after: Environment): EnvironmentChanges {
  const changes: Record<string, string | null> = {}
  if (before === after) return changes
  for (const name of Object.keys({ ...before, ...after })) {
    if (before[name] !== after[name]) changes[name] = after[name] === undefined ? null : String(after[name])
  }
  return changes
}

export function addedBy(changes: EnvironmentChanges): Record<string, string> {
  return Object.fromEntries(Object.entries(changes).filter((entry): entry is [string, string] => entry[1] !== null))
}
