// What plugins have done to an environment, in a form that can be put on top of a task's own.
type Environment = Readonly<Record<string, string | undefined>>

/** Entries around those that a list such as PATH has. Without any, `value` is the whole. */
interface ListAddition {
  readonly before: string
  readonly after: string
  readonly value: string
}

/** Null unsets a variable. */
export type EnvironmentChanges = Readonly<Record<string, string | ListAddition | null>>

export function changesBetween(before: Environment, after: Environment): Record<string, string | null> {
  const changes: Record<string, string | null> = {}
  if (before === after) return changes
  for (const name of Object.keys({ ...before, ...after })) {
    if (before[name] !== after[name]) changes[name] = after[name] === undefined ? null : String(after[name])
  }
  return changes
}

/** For a plugin that saw the runner's environment: what it adds to that PATH must not replace the recipe's. */
export function changesToCarryOver(before: Environment, after: Environment): EnvironmentChanges {
  const changes = Object.entries(changesBetween(before, after)).map(([name, value]) => {
    const old = before[name]
    const start = old && value ? `:${value}:`.indexOf(`:${old}:`) : -1
    if (!old || !value || start < 0) return [name, value]
    return [name, { before: value.slice(0, start), after: value.slice(start + old.length), value }]
  })
  return Object.fromEntries(changes)
}

export function addedBy(changes: EnvironmentChanges): Record<string, string> {
  return Object.fromEntries(
    Object.entries(changes).filter((entry): entry is [string, string] => typeof entry[1] === 'string'),
  )
}
