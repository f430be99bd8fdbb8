import {
  createRunner,
  type RunnerEvent,
  type RunnerOptions,
  type RunOptions,
  type RunResult,
  type TaskState,
} from '../index.ts'

export interface RecordedRun extends RunResult {
  readonly events: readonly RunnerEvent[]
  /** The names of the tasks that started, in that order. */
  readonly ran: readonly string[]
  /** The texts of `message` events. */
  readonly messages: readonly string[]
  statusOf(task: string): TaskState | undefined
  outputOf(task: string): string
}

export async function recordRun(
  runnerOptions: RunnerOptions,
  targets: readonly string[] | undefined,
  options: RunOptions | undefined,
): Promise<RecordedRun> {
  const events: RunnerEvent[] = []
  const runner = await createRunner({
    ...runnerOptions,
    plugins: [{ name: 'recorder', apply: ({ hooks }) => hooks.event.tap('recorder', (event) => events.push(event)) }],
  })
  const result = await runner.run(targets, options)
  const ofType = <Type extends RunnerEvent['type']>(type: Type): RunnerEvent<Type>[] =>
    events.filter((event) => event.type === type) as RunnerEvent<Type>[]
  return {
    ...result,
    events,
    ran: ofType('taskStart').map(({ task }) => task.name),
    messages: ofType('message').map(({ text }) => text),
    statusOf: (name) => ofType('taskEnd').find(({ task }) => task.name === name)?.status,
    outputOf: (name) =>
      ofType('taskOutput')
        .flatMap(({ task, text }) => (task.name === name ? text : []))
        .join(''),
  }
}
