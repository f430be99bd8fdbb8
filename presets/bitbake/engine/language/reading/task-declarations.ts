import type { Store } from '../datastore/store.ts'

const withPrefix = (task: string) => (task.startsWith('do_') ? task : `do_${task}`)

export function addTask(data: Store, name: string, before: readonly string[], after: readonly string[]): void {
  const task = withPrefix(name)
  const named = (names: readonly string[]) =>
    data.dialect.rules.addtaskPrefixesNeighbours ? names.map(withPrefix) : names
  data.setFlag(task, 'task', 1)
  const tasks = data.list('__BBTASKS')
  if (!tasks.includes(task)) data.setVar('__BBTASKS', [...tasks, task])
  data.setFlag(task, 'deps', [...new Set([...data.list(task, 'deps'), ...named(after)])])
  for (const successor of named(before)) {
    const deps = data.list(successor, 'deps')
    if (!deps.includes(task)) data.setFlag(successor, 'deps', [task, ...deps])
  }
}

/** The tasks on either side are not joined up. */
export function deleteTask(data: Store, name: string): void {
  const task = withPrefix(name)
  const without = (names: readonly string[]) => names.filter((other) => other !== task)
  if (data.list('__BBTASKS').includes(task)) {
    data.setVar('__BBTASKS', without(data.list('__BBTASKS')))
    data.delFlag(task, 'task')
  }
  data.delFlag(task, 'deps')
  for (const other of data.list('__BBTASKS')) {
    const deps = data.list(other, 'deps')
    if (deps.includes(task)) data.setFlag(other, 'deps', without(deps))
  }
}
