/** Oldest first. */
export const RELEASE_NAMES = ['1.46', '2.8', '2.18'] as const

export type ReleaseName = (typeof RELEASE_NAMES)[number]
