import type { Store } from '../../language/datastore/store.ts'
import { isTruthy } from '../../language/datastore/values.ts'
import { codeOf } from '../../language/reading/functions.ts'
import type { ParsingHost } from '../host.ts'

/**
 * Fails if a task that the recipe itself writes is not valid Python, or cannot be expanded. Signatures find this and
 * more, but they are taken only for the recipes in a build.
 */
export function checkOwnTasks(host: ParsingHost, data: Store): void {
  for (const task of data.list('__BBTASKS')) {
    const place = data.variable(task)?.place
    if (!place || place.file.endsWith('.bbclass') || data.flags(task).has('vardepvalue')) continue
    const isPython = isTruthy(data.getFlag(task, 'python', false))
    const body = data.getVar(task, !isPython)
    if (!isPython || typeof body !== 'string') continue
    const { file, line } = codeOf(data, task, body)
    host.python.call('bb.methodpool:check_body', body, file, line)
  }
}
