type Part = readonly [rank: number, value: number | string]

/** Stands for the end of the shorter version: above `~`, below everything else. */
const END: Part = [0, -1]

function partsOf(version: string): Part[] {
  return (version.match(/\d+|[a-zA-Z]+|./gs) ?? []).map((part): Part => {
    if (part === '~') return [-1, part]
    if (/^\d/.test(part)) return [0, Number(part)]
    return [/^[a-zA-Z]/.test(part) ? 1 : 2, part]
  })
}

function compareParts(left: string, right: string): number {
  if (left === right) return 0
  const [lefts, rights] = [partsOf(left), partsOf(right)]
  for (let index = 0; index < Math.max(lefts.length, rights.length); index++) {
    const [leftRank, leftValue] = lefts[index] ?? END
    const [rightRank, rightValue] = rights[index] ?? END
    if (leftRank !== rightRank) return Math.sign(leftRank - rightRank)
    if (leftValue !== rightValue) return leftValue < rightValue ? -1 : 1
  }
  return 0
}

export interface EpochVersionRevision {
  readonly pe: string
  readonly pv: string
  readonly pr: string
}

/** Negative if `left` is older. */
export function compareEpochVersionRevision(left: EpochVersionRevision, right: EpochVersionRevision): number {
  return (
    Math.sign(Number(left.pe) - Number(right.pe)) || compareParts(left.pv, right.pv) || compareParts(left.pr, right.pr)
  )
}

function splitVersion(text: string): EpochVersionRevision {
  const [, pe = '', pv = '', pr = ''] = /^(?:(\d+):)?(.*?)(?:-([^-]*))?$/s.exec(text.trim()) ?? []
  return { pe, pv, pr }
}

/** Compares two versions written `[EPOCH:]VERSION[-REVISION]`. */
export function compareVersions(left: string, right: string): number {
  return compareEpochVersionRevision(splitVersion(left), splitVersion(right))
}
