import type { TaskSigning } from '../hashing/types.ts'
import type { RecipeRef } from '../metadata/recipes/recipe-info.ts'
import type { PlannedDependencies } from '../metadata/recipes/summary-changes.ts'
import type { EnvironmentChanges } from './environment-changes.ts'

/** What a host needs to run one task. Plain JSON. */
export interface TaskOrder {
  /** Names this run of the task in every message about it. */
  readonly ticket: number
  readonly recipe: RecipeRef
  /** Equal for two orders only if they can share one parse of the recipe. */
  readonly parseKey: string
  readonly name: string
  readonly signing: TaskSigning
  /** What the build was planned with, for this task. */
  readonly planned: PlannedDependencies
  readonly variables: Readonly<Record<string, string>>
  readonly fakeroot: boolean
  readonly environmentChanges: EnvironmentChanges
  /** The main thread wants to see the command of each shell function. */
  readonly preparesCommands: boolean
  readonly quietErrors: boolean
  readonly verbose: boolean
  readonly logLevel: number
}

export interface StartRequest {
  readonly order: TaskOrder
  /** A worker of this host is waiting for a task. */
  readonly workerWaits: boolean
  /** Where a new worker connects to be watched. */
  readonly socket: string
}

export interface StartResult {
  /** The process forked for the task; nothing if the waiting worker is to run it. */
  readonly pid: number | undefined
  /** For a fakeroot task: FAKEROOTENV, and what plugins add. */
  readonly fakerootEnv: Readonly<Record<string, string>>
}
