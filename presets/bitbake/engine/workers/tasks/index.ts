// Runs recipe tasks on the worker threads.
import type { Metadata } from '../metadata.ts'
import { Executor } from './executor.ts'
import type { ExecutorOptions, TaskExecutor } from './types.ts'

export type * from './types.ts'

/** Starts nothing until the first task runs. */
export function createTaskExecutor(metadata: Metadata, options: ExecutorOptions): TaskExecutor {
  return new Executor(metadata, options)
}
