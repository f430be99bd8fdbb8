import type { Origin, Store } from '../datastore/store.ts'
import type { Value } from '../datastore/types.ts'
import { pythonStr } from '../datastore/values.ts'
import type { Assignment, Operator } from '../syntax/statements.ts'

/** As `bitbake -e` calls them. */
const HISTORY_NAMES: Record<Operator, string> = {
  '=': 'set',
  '??=': 'set',
  '?=': 'set?',
  ':=': 'immediate',
  '+=': 'append',
  '=+': 'prepend',
  '.=': 'postdot',
  '=.': 'predot',
}

export function applyAssignment(data: Store, statement: Assignment): void {
  const { name, flag, operator } = statement
  const origin: Origin = data.tracking
    ? { ...statement, op: HISTORY_NAMES[operator], detail: statement.value }
    : statement
  if (statement.exported) data.setFlag(name, 'export', 1, { ...origin, op: 'exported', detail: '1' })

  const value = resultOf(data, statement)
  if (flag === undefined) {
    if (operator === '??=') data.assignWeak(name, value, origin)
    else data.assign(name, value, origin)
  } else if (operator === '??=' && data.dialect.rules.weakFlags) {
    data.setWeakFlag(name, flag, value, origin)
  } else {
    data.setFlag(name, flag, value, origin)
  }
}

function resultOf(data: Store, { name, flag, operator, value }: Assignment): Value {
  if (operator === '=' || operator === '??=') return value
  if (operator === ':=') return expandNow(data, name, value)
  const old = flag === undefined ? data.assignedValue(name) : data.getFlag(name, flag, false, false)
  if (operator === '?=') return old ?? value
  const gap = operator.includes('+') ? ' ' : ''
  return operator.endsWith('=') ? pythonStr(old || '') + gap + value : value + gap + pythonStr(old || '')
}

/** What inline Python writes during `:=` is thrown away. */
function expandNow(data: Store, name: string, value: string): string {
  return (value.includes('${') ? data.createCopy() : data).expand(value, name)
}
