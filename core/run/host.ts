// What a run needs of the runner that makes it.
import type { ProcessRunner } from '../process/process-runner.ts'
import type { Runner } from '../types/runner.ts'
import type { TaskSource } from './task-table.ts'

export interface RunHost extends Runner {
  readonly processes: ProcessRunner
  taskSource(): TaskSource
}
