// How releases differ in choosing providers and planning a build.
import type { Since } from './history.ts'

export interface BuildRules {
  /** The variable that lists the names which two recipes of one build may both provide. */
  readonly multiProviderVariable: string
  /** The variable that lists the tasks which may still run under BB_SETSCENE_ENFORCE. */
  readonly enforceExceptionsVariable: string
  /** Every ASSUME_PROVIDED entry is a pattern, not only those with `^` or `$`. */
  readonly assumedNamesArePatterns: boolean
  readonly hasRequiredVersion: boolean
  /** `--runall` also covers the recipes that its own tasks bring into the build. */
  readonly runAllRepeats: boolean
  /** `-g` stops at a target that nothing provides, and writes no graph. */
  readonly graphNeedsAllTargets: boolean
  /** What a `_setscene` task names in `[depends]` is restored even if that task is not. */
  readonly alwaysRestoresHardDependencies: boolean
  /** Handlers hear of outdated stamps through `StaleSetSceneTasks`. */
  readonly announcesStaleStamps: boolean
}

export const buildRules = (since: Since): BuildRules => ({
  multiProviderVariable: since('4.0') ? 'BB_MULTI_PROVIDER_ALLOWED' : 'MULTI_PROVIDER_WHITELIST',
  enforceExceptionsVariable: since('4.0') ? 'BB_SETSCENE_ENFORCE_IGNORE_TASKS' : 'BB_SETSCENE_ENFORCE_WHITELIST',
  assumedNamesArePatterns: !since('4.0'),
  hasRequiredVersion: since('4.0'),
  runAllRepeats: since('4.0'),
  graphNeedsAllTargets: since('5.1'),
  alwaysRestoresHardDependencies: !since('5.0'),
  announcesStaleStamps: since('4.0'),
})
