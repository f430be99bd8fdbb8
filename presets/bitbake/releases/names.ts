// The BitBake releases, and the names by which users and layers know them.

/** Oldest first. `lastTag` is the latest Yocto point release whose changes are in the table. */
export const BRANCHES = [
  { name: '1.46', yocto: '3.1', series: 'dunfell', lastTag: 33 },
  { name: '2.0', yocto: '4.0', series: 'kirkstone', lastTag: 35 },
  { name: '2.2', yocto: '4.1', series: 'langdale', lastTag: 4 },
  { name: '2.4', yocto: '4.2', series: 'mickledore', lastTag: 4 },
  { name: '2.6', yocto: '4.3', series: 'nanbield', lastTag: 4 },
  { name: '2.8', yocto: '5.0', series: 'scarthgap', lastTag: 19 },
  { name: '2.10', yocto: '5.1', series: 'styhead', lastTag: 4 },
  { name: '2.12', yocto: '5.2', series: 'walnascar', lastTag: 4 },
  { name: '2.16', yocto: '5.3', series: 'whinlatter', lastTag: 4 },
  { name: '2.18', yocto: '6.0', series: 'wrynose', lastTag: 2 },
] as const

export type Branch = (typeof BRANCHES)[number]

/** A branch's name stands for its head. */
export type ReleaseName = Branch['name'] | `yocto-${Branch['yocto']}` | `yocto-${Branch['yocto']}.${number}`

export const RELEASE_NAMES = BRANCHES.map(({ name }) => name)

export const NEWEST_RELEASE = RELEASE_NAMES[RELEASE_NAMES.length - 1]

/** Series whose own BitBake is not in the table, each with the nearest one that is. */
export const APPROXIMATED_SERIES: Readonly<Record<string, Branch['name']>> = {
  rocko: '1.46',
  sumo: '1.46',
  thud: '1.46',
  warrior: '1.46',
  zeus: '1.46',
  gatesgarth: '1.46',
  hardknott: '1.46',
  honister: '2.0',
}

/** A place in BitBake's history: a branch, and a point release on it, or Infinity for its head. */
export interface Revision {
  readonly branch: Branch
  readonly point: number
}

export function revisionOf(name: string): Revision | undefined {
  const [, yocto, point = '0'] = /^yocto-(\d+\.\d+)(?:\.(\d+))?$/.exec(name) ?? []
  const branch = BRANCHES.find((known) => known.name === name || known.yocto === yocto)
  return branch && { branch, point: yocto ? Number(point) : Infinity }
}

export function nameOf({ branch, point }: Revision): ReleaseName {
  if (point === Infinity) return branch.name
  return point === 0 ? `yocto-${branch.yocto}` : `yocto-${branch.yocto}.${point}`
}
