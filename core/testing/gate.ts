import type { TaskContext, TaskFunction } from '../index.ts'

/** A task's `run` that ends when the test says, so that no test needs to sleep. It also ends when aborted. */
export interface Gate extends TaskFunction {
  /** Settles once the task is running. */
  readonly started: Promise<TaskContext>
  readonly isStarted: boolean
  /** Lets the task succeed, now or as soon as it starts. */
  open(): void
  fail(message?: string): void
}

export function gate(): Gate {
  let markStarted: (context: TaskContext) => void = () => {}
  let end: (error?: Error) => void = () => {}
  const started = new Promise<TaskContext>((resolve) => {
    markStarted = resolve
  })
  const ended = new Promise<Error | undefined>((resolve) => {
    end = resolve
  })
  const run = async (context: TaskContext): Promise<void> => {
    self.isStarted = true
    context.signal.addEventListener('abort', () => end(new Error('aborted')))
    markStarted(context)
    const error = await ended
    if (error) throw error
  }
  const self = Object.assign(run, {
    started,
    isStarted: false,
    open: () => end(),
    fail: (message = 'the test failed this task') => end(new Error(message)),
  })
  return self
}
