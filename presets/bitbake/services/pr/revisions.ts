/** A revision is a number, or dotted numbers such as `4.1` for a local change to an upstream server's 4. */
export const REVISION = /^\d+(\.\d+)*$/

export function compareRevisions(a: string, b: string): number {
  const [left, right] = [a.split('.'), b.split('.')]
  for (let index = 0; index < Math.max(left.length, right.length); index++) {
    const difference = Number(left[index] ?? -1) - Number(right[index] ?? -1)
    if (difference !== 0) return difference
  }
  return 0
}

export interface Assignment {
  readonly checksum: string
  readonly value: string
}

/** What an upstream server knows of a package. */
export interface UpstreamView {
  readonly highest: string
  /** Its revision for the checksum in question. */
  readonly value: string | undefined
}

/** The revision that a checksum was given last, or first with `history`. `assigned` is in rising order. */
export function revisionOf(assigned: readonly Assignment[], checksum: string, history: boolean): string | undefined {
  return assigned.filter((one) => one.checksum === checksum).at(history ? 0 : -1)?.value
}

/**
 * The revision to build a checksum with. Without `history` it is never below one given before, so a source that is
 * reverted gets a new revision and package feeds still upgrade.
 */
export function chooseRevision(
  assigned: readonly Assignment[],
  checksum: string,
  history: boolean,
  upstream?: UpstreamView,
): string {
  const own = revisionOf(assigned, checksum, history)
  const known = own ?? upstream?.value
  if (history && known !== undefined) return known
  const highest = assigned.at(-1)?.value
  if (upstream && (highest === undefined || compareRevisions(highest, upstream.highest) < 0)) {
    return upstream.value === upstream.highest ? upstream.highest : `${upstream.highest}.0`
  }
  if (highest === undefined) return '0'
  if (own === highest) return own
  // The next whole number is the upstream's to give.
  if (upstream?.highest === highest) return `${highest}.0`
  return highest.replace(/\d+$/, (last) => String(Number(last) + 1))
}
