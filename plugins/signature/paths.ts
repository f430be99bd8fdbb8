// Paths are texts that start at the project's root, unless they are outside it. A byte that is not part of valid UTF-8
// is held as a lone surrogate from U+DC80 on, as Python holds it, so every name survives a map, a pattern and JSON.
import { isUtf8 } from 'node:buffer'
import { isAbsolute, posix, relative } from 'node:path'

const RAW_BYTE = /([\udc80-\udcff])/u
const RAW_BYTE_BASE = 0xdc00
const LONGEST_CHARACTER_BYTES = 4
const NEEDS_NORMALISING = /^\.\.?(\/|$)|\/\.\.?(\/|$)|\/\/|\/$/

export function decodeName(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString()
  let name = ''
  for (let start = 0; start < bytes.length; ) {
    let size = 1
    while (size <= LONGEST_CHARACTER_BYTES && !isUtf8(bytes.subarray(start, start + size))) size++
    if (size > LONGEST_CHARACTER_BYTES) name += String.fromCharCode(RAW_BYTE_BASE + bytes[start++])
    else {
      name += bytes.toString('utf8', start, start + size)
      start += size
    }
  }
  return name
}

/** What to give `node:fs` for a path or a link's target that this plugin reported. Without `root` it stays relative. */
export function systemPath(path: string, root?: string): string | Buffer {
  const whole = root === undefined || path.startsWith('/') ? path : `${root}/${path}`
  if (!RAW_BYTE.test(path)) return whole
  const pieces = whole.split(RAW_BYTE)
  return Buffer.concat(
    pieces.map((piece, index) => (index % 2 ? Buffer.of(piece.charCodeAt(0) - RAW_BYTE_BASE) : Buffer.from(piece))),
  )
}

/** Gives each path one spelling, which does not depend on where the project is checked out. */
export function normalisePath(root: string, path: string): string {
  if (isAbsolute(path)) {
    const fromRoot = relative(root, path) || '.'
    return fromRoot === '..' || fromRoot.startsWith('../') ? posix.resolve(path) : fromRoot
  }
  return NEEDS_NORMALISING.test(path) ? posix.normalize(path).replace(/\/$/, '') : path
}

/** `.` for a name in the root, and empty above that. */
export function parentOf(path: string): string {
  const slash = path.lastIndexOf('/')
  return slash >= 0 ? path.slice(0, slash) : path === '.' || path === '..' ? '' : '.'
}

/** Whether `path` is `folder`, or below it. */
export function isWithin(path: string, folder: string): boolean {
  if (folder === '.') return !/^(\/|\.\.(\/|$))/.test(path)
  return path.startsWith(folder) && (path.length === folder.length || path[folder.length] === '/')
}

/** For messages, which a line end or a raw byte would garble. */
export const shown = (path: string): string => (/[\p{Cc}\p{Cs}]/u.test(path) ? JSON.stringify(path) : path)
