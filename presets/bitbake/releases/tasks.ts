import type { ReleaseName } from './names.ts'

export interface TaskRules {
  /** Tasks without `[network]` run in an empty network namespace. */
  readonly isolatesNetwork: boolean
  /** BB_CURRENTTASK is set already while the recipe is read for a task, so it can change the hashes. */
  readonly namesTaskWhileParsing: boolean
  /** BB_DEFAULT_UMASK stands in for a missing `[umask]`. */
  readonly defaultUmask: boolean
  /** `[export] = "0"` turns exporting off, where any text used to turn it on. */
  readonly booleanExportFlags: boolean
  /** Otherwise the shell runs what an exported value holds between backticks. */
  readonly escapesBackticks: boolean
  /** The values of BB_TASKDEPDATA are named tuples of nine, not lists of seven. */
  readonly namedDependencies: boolean
  /** Lines of log.task_order begin with the time. */
  readonly timedTaskOrder: boolean
  /** `FAKEROOTCMD -S` runs after each fakeroot task, even if nothing suggests that the command is pseudo. */
  readonly stopsFakerootServer: boolean
}

const SCARTHGAP: TaskRules = {
  isolatesNetwork: true,
  namesTaskWhileParsing: true,
  defaultUmask: true,
  booleanExportFlags: true,
  escapesBackticks: false,
  namedDependencies: true,
  timedTaskOrder: true,
  stopsFakerootServer: true,
}

export const TASK_RULES: Record<ReleaseName, TaskRules> = {
  '1.46': {
    isolatesNetwork: false,
    namesTaskWhileParsing: false,
    defaultUmask: false,
    booleanExportFlags: false,
    escapesBackticks: false,
    namedDependencies: false,
    timedTaskOrder: false,
    stopsFakerootServer: false,
  },
  '2.8': SCARTHGAP,
  '2.18': { ...SCARTHGAP, escapesBackticks: true },
}
