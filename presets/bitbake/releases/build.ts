import type { ReleaseName } from './names.ts'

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

const RELEASE_2_8: BuildRules = {
  multiProviderVariable: 'BB_MULTI_PROVIDER_ALLOWED',
  enforceExceptionsVariable: 'BB_SETSCENE_ENFORCE_IGNORE_TASKS',
  assumedNamesArePatterns: false,
  hasRequiredVersion: true,
  runAllRepeats: true,
  graphNeedsAllTargets: false,
  alwaysRestoresHardDependencies: false,
  announcesStaleStamps: true,
}

export const BUILD_RULES: Record<ReleaseName, BuildRules> = {
  '1.46': {
    multiProviderVariable: 'MULTI_PROVIDER_WHITELIST',
    enforceExceptionsVariable: 'BB_SETSCENE_ENFORCE_WHITELIST',
    assumedNamesArePatterns: true,
    hasRequiredVersion: false,
    runAllRepeats: false,
    graphNeedsAllTargets: false,
    alwaysRestoresHardDependencies: true,
    announcesStaleStamps: false,
  },
  '2.8': RELEASE_2_8,
  '2.18': { ...RELEASE_2_8, graphNeedsAllTargets: true },
}
