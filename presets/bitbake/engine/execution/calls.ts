import type { Datastore } from '../language/datastore/types.ts'
import type { Call, Host } from '../metadata/host.ts'
import { describeFunction } from './function-plan.ts'
import {
  exportedNames,
  exportedVariables,
  pythonScript,
  shellDefinition,
  shellEnvironment,
  shellScript,
} from './scripts.ts'
import { beginTask, loadTask } from './task-setup.ts'

export const taskCalls = {
  'tasks.load': loadTask,
  'tasks.begin': beginTask,
  'tasks.describeFunction': describeFunction,
  'tasks.exportedNames': exportedNames,
  'tasks.exportedVariables': exportedVariables,
  'tasks.shellDefinition': shellDefinition,
  'tasks.shellEnvironment': shellEnvironment,
  'tasks.shellScript': shellScript,
  'tasks.pythonScript': pythonScript,
  'tasks.predecessors': (_: Host, data: Datastore): [string, readonly string[]][] =>
    data.list('__BBTASKS').map((task) => [task, data.list(task, 'deps')]),
} satisfies Record<string, Call>
