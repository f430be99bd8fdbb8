import type { RunResult, StopMode } from './run.ts'
import type { Outcome, Progress, Task, Verdict } from './task.ts'

/** A stretch of work for the `--profile` trace. Times are milliseconds since the epoch. */
export interface Span {
  readonly name: string
  /** The row of the trace that shows it. */
  readonly track: string
  readonly startedAt: number
  readonly durationMs: number
}

/** The fields of each type of event. Plugins add types by module augmentation; keep them fit for JSON. */
export interface Events {
  runStart: { targets: readonly Task[]; total: number; jobs: number; dryRun: boolean }
  taskStart: { task: Task; verdict: Verdict }
  taskOutput: { task: Task; text: string }
  taskProgress: { task: Task } & Progress
  /** While a task has taken the terminal, a reporter must not draw on it. */
  terminal: { task: Task; taken: boolean }
  /** Once for every task of the run, whatever became of it. */
  taskEnd: { task: Task } & Outcome
  /** Work outside any task, such as parsing. It is over when `done` reaches `total`. */
  progress: { label: string; done: number; total: number }
  message: { level: 'debug' | 'info' | 'warn' | 'error'; text: string; task?: Task }
  stopping: { mode: StopMode | 'interrupt'; reason: string }
  /** For `--profile`: spans join the trace, and `lines` are printed under `title`. */
  profile: { spans?: readonly Span[]; title?: string; lines?: readonly string[] }
  runEnd: RunResult
}

export type RunnerEvent<Type extends keyof Events = keyof Events> = {
  [T in Type]: Readonly<{ type: T } & Events[T]>
}[Type]
