// How releases differ in running one task.
import type { Since } from './history.ts'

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
  /** How many fields the values of BB_TASKDEPDATA have. */
  readonly dependencyFields: number
  /** They are named tuples, not lists. */
  readonly namedDependencies: boolean
  /** Lines of log.task_order begin with the time. */
  readonly timedTaskOrder: boolean
  /** `FAKEROOTCMD -S` runs after each fakeroot task, even if nothing suggests that the command is pseudo. */
  readonly stopsFakerootServer: boolean
}

export const taskRules = (since: Since): TaskRules => ({
  isolatesNetwork: since('4.0'),
  namesTaskWhileParsing: since('4.0'),
  defaultUmask: since('4.0'),
  booleanExportFlags: since('4.2'),
  escapesBackticks: since('5.3'),
  dependencyFields: since('5.1', '5.0.2') ? 9 : since('4.3') ? 8 : 7,
  namedDependencies: since('5.1', '5.0.2'),
  timedTaskOrder: since('4.1'),
  stopsFakerootServer: since('4.0'),
})
