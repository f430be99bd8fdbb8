const PREFIXES = 'KMGTP'

/** Bytes for `1024`, `'512K'`, `'1.5 GB'` or `'2GiB'`, in powers of 1024. Undefined for anything else. */
export function parseSize(size: string | number): number | undefined {
  if (typeof size === 'number') return Number.isFinite(size) && size >= 0 ? size : undefined
  const match = /^(\d+(?:\.\d+)?) ?(?:([KMGTP])I?)?B?$/.exec(size.trim().toUpperCase())
  if (!match) return undefined
  return Math.round(Number(match[1]) * 1024 ** (match[2] ? PREFIXES.indexOf(match[2]) + 1 : 0))
}

export function formatSize(bytes: number): string {
  const power = Math.min(PREFIXES.length, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return power === 0 ? `${Math.round(bytes)} B` : `${(bytes / 1024 ** power).toFixed(1)} ${PREFIXES[power - 1]}iB`
}

export function formatDuration(milliseconds: number): string {
  if (milliseconds < 999.5) return `${Math.round(milliseconds)}ms`
  if (milliseconds < 59_950) return `${(milliseconds / 1000).toFixed(1)}s`
  const seconds = Math.round(milliseconds / 1000)
  const minutes = Math.floor(seconds / 60)
  return minutes < 60 ? `${minutes}m ${seconds % 60}s` : `${Math.floor(minutes / 60)}h ${minutes % 60}m`
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}

const START = Date.now() - process.uptime() * 1000

/** Milliseconds since the epoch, with fractions, and never going back. `performance` would load a dozen modules. */
export function now(): number {
  return START + process.uptime() * 1000
}
