const UNFIT: readonly (readonly [pattern: RegExp, why: string])[] = [
  [/\s/, 'a space, at which BBLAYERS and BBFILES are split'],
  [/:/, 'a colon, at which BBPATH is split'],
  [/\[/, 'a bracket, which is a wildcard in BBFILES'],
]

/** For the end of an error about files that were not found: what is wrong with the build directory's own path, if any. */
export function awkwardPathHint(topdir: string): string {
  const [, why] = UNFIT.find(([pattern]) => pattern.test(topdir)) ?? []
  return why ? `\nThe path of the build directory has ${why}. Move or rename ${topdir}` : ''
}
