// The forms in which `bitbake-hashclient` answers. Scripts read them.
import { print } from '../run-main.ts'

export interface User {
  readonly username: string
  readonly permissions?: readonly string[]
  readonly token?: string
}

const COLUMN_WIDTH = 20

/** With sorted keys. Nothing for a null. */
export function printJson(value: unknown): void {
  const sorted = (_: string, each: unknown): unknown =>
    each && typeof each === 'object' && !Array.isArray(each)
      ? Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1)))
      : each
  if (value !== null) print(JSON.stringify(value, sorted, 4))
}

export function printTable(titles: readonly [string, string], rows: readonly (readonly string[])[]): void {
  const line = ([left, right]: readonly string[]): string => `${left.padEnd(COLUMN_WIDTH)}| ${right}`
  const rule = '-'.repeat(COLUMN_WIDTH)
  print([line(titles), `${rule}+${rule}`, ...rows.map(line)].join('\n'))
}

export function printUser({ username, permissions, token }: User): void {
  print(`Username:    ${username}`)
  if (permissions) print(`Permissions: ${permissions.join(' ')}`)
  if (token) print(`Token:       ${token}`)
}

/** `%` in the text stands for the answer's count. */
export async function printCounted(text: string, answer: Promise<{ count: number }>): Promise<void> {
  print(text.replace('%', String((await answer).count)))
}
