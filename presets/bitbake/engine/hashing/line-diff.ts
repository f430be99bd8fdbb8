const CONTEXT = 2
const MOST_CELLS = 4_000_000

/** The lines that differ, marked `-` and `+`, with a little of what surrounds them. */
export function lineDiff(before: string, after: string): string[] {
  const marked = markLines(before.split('\n'), after.split('\n'))
  const isShown = (at: number): boolean =>
    marked.slice(Math.max(0, at - CONTEXT), at + CONTEXT + 1).some((line) => line[0] !== ' ')
  return marked.flatMap((line, at) => (isShown(at) ? line : at > 0 && isShown(at - 1) ? ' ...' : []))
}

function markLines(a: string[], b: string[]): string[] {
  if (a.length * b.length > MOST_CELLS) return [...a.map((line) => `-${line}`), ...b.map((line) => `+${line}`)]
  // common[i][j] is the length of the longest sequence that a from i and b from j share.
  const common = Array.from({ length: a.length + 1 }, () => new Uint32Array(b.length + 1))
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) {
      common[i][j] = a[i] === b[j] ? common[i + 1][j + 1] + 1 : Math.max(common[i + 1][j], common[i][j + 1])
    }
  }
  const marked: string[] = []
  for (let i = 0, j = 0; i < a.length || j < b.length; ) {
    if (a[i] === b[j]) {
      marked.push(` ${a[i++]}`)
      j++
    } else if (j === b.length || (i < a.length && common[i + 1][j] >= common[i][j + 1])) marked.push(`-${a[i++]}`)
    else marked.push(`+${b[j++]}`)
  }
  return marked
}
