// Says whether a release has a change. Changes are dated by Yocto release, since BitBake keeps its version number
// across changes that alter hashes.
import type { Branch, Revision } from './names.ts'

/** `series` is the first to have the change from its start; `backports` are the first tags of older ones to have it. */
export type Since = (series: Branch['yocto'] | '6.1', ...backports: `${Branch['yocto']}.${number}`[]) => boolean

export function historyAt({ branch: { yocto }, point }: Revision): Since {
  return (series, ...backports) =>
    Number(yocto) >= Number(series) ||
    backports.some((tag) => tag.startsWith(`${yocto}.`) && point >= Number(tag.slice(yocto.length + 1)))
}
