// Takes what a task prints to its log and to the `taskOutput` event.
import { StringDecoder } from 'node:string_decoder'
import { messageOf } from '../errors.ts'
import type { Runner } from '../types/runner.ts'
import type { Task } from '../types/task.ts'
import { TaskLog } from './task-log.ts'

export class TaskOutput {
  readonly log: TaskLog
  private decoder: StringDecoder | undefined
  private over = false

  constructor(
    private readonly runner: Runner,
    private readonly task: Task,
  ) {
    this.log = new TaskLog(`${runner.stateDir}/logs`, task.name, (error) =>
      runner.warn(`Cannot write the log: ${messageOf(error)}`, task),
    )
  }

  /** Once the task has ended, what its background processes print goes to the log alone. */
  readonly write = (output: string | Uint8Array): void => {
    if (output.length === 0) return
    const chunk = typeof output === 'string' ? Buffer.from(output) : output
    this.log.append(chunk)
    if (this.over) {
      this.log.close()
      return
    }
    this.decoder ??= new StringDecoder('utf8')
    const text = this.decoder.write(chunk)
    if (text) this.runner.emit({ type: 'taskOutput', task: this.task, text })
  }

  close(): void {
    this.over = true
    this.log.close()
  }
}
