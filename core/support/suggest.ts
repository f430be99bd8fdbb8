import { createRequire } from 'node:module'

/** The candidates close enough to be what was meant, nearest first. */
export function nearNames(name: string, candidates: Iterable<string>, most = 3): string[] {
  // Only error paths come here, so the library stays out of start-up.
  const { distance } = createRequire(import.meta.url)('fastest-levenshtein') as typeof import('fastest-levenshtein')
  const wanted = name.normalize().toLowerCase()
  const sortedLetters = (text: string): string => [...text].sort().join('')
  const limit = Math.max(1, Math.floor(name.length / 3))
  const near: { candidate: string; cost: number }[] = []
  for (const candidate of candidates) {
    const known = candidate.normalize().toLowerCase()
    const cost = distance(wanted, known)
    const swapped = cost === 2 && sortedLetters(wanted) === sortedLetters(known)
    const extended =
      Math.min(wanted.length, known.length) >= 3 && (known.startsWith(wanted) || wanted.startsWith(known))
    if (swapped) near.push({ candidate, cost: 1 })
    else if (cost <= limit || extended) near.push({ candidate, cost })
  }
  near.sort((a, b) => a.cost - b.cost)
  return near.slice(0, most).map(({ candidate }) => candidate)
}

/** ` Did you mean "x"?` with its leading space, or nothing. */
export function didYouMean(name: string, candidates: Iterable<string>): string {
  const [nearest] = nearNames(name, candidates, 1)
  if (nearest === undefined) return ''
  const looksTheSame = nearest !== name && nearest.normalize() === name.normalize()
  return ` Did you mean "${nearest}"${looksTheSame ? ', whose accents are encoded another way' : ''}?`
}
