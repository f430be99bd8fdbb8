// Finds the config file, without loading it.
import { readFileSync } from 'node:fs'
import { basename, dirname, parse, relative } from 'node:path'
import { UsageError } from '../errors.ts'
import { decodeText } from './decode.ts'
import { createSearcher, DATA, SCRIPTS } from './explorer.ts'

const PLACES = [
  ...[...SCRIPTS, ...DATA].map((extension) => `tapbake.config${extension}`),
  ...['', ...SCRIPTS, ...DATA].map((extension) => `.tapbakerc${extension}`),
  'package.json',
]

/** The nearest config in `cwd` or above it. */
export function findConfig(cwd: string): string {
  const file = search(cwd, PLACES, parse(cwd).root)
  if (!file) throw new UsageError(`No tapbake config in ${cwd} or above it. \`tapbake init\` writes one.`)
  const second = search(dirname(file), PLACES.slice(PLACES.indexOf(basename(file)) + 1))
  if (!second) return file
  const [one, other] = [file, second].map((path) => shownPath(path, cwd))
  throw new UsageError(`Both ${one} and ${other} hold a config. Remove one, or choose with --config.`)
}

/** The config file in this very folder. */
export function configIn(folder: string): string | undefined {
  return search(folder, PLACES)
}

/** Relative where that is easier to read. */
export function shownPath(file: string, cwd: string): string {
  const path = relative(cwd, file)
  return path.length < file.length ? path : file
}

function search(from: string, searchPlaces: readonly string[], stopDir?: string): string | undefined {
  // Past the root cosmiconfig tries the user's own folder of settings, which is no project.
  const isPlace = (path: string): boolean => searchPlaces.includes(basename(path))
  const load = (path: string): object | null => {
    if (basename(path) === 'package.json') return { tapbake: holdsConfig(path) ? {} : null }
    return isPlace(path) ? {} : null
  }
  const found = createSearcher({ searchPlaces, stopDir, load }).search(from)
  if (!found || !isPlace(found.filepath)) return undefined
  if (!found.isEmpty || basename(found.filepath) !== 'package.json') return found.filepath
  const above = dirname(dirname(found.filepath))
  return stopDir && above !== dirname(found.filepath) ? search(above, searchPlaces, stopDir) : undefined
}

function holdsConfig(packageJson: string): boolean {
  let bytes = Buffer.alloc(0)
  try {
    bytes = readFileSync(packageJson)
    return JSON.parse(decodeText(bytes)).tapbake !== undefined
  } catch {
    // If the broken file was meant as the config, loading it says what is wrong.
    return /"tapbake"\s*:\s*\{/.test(bytes.toString('latin1').replaceAll('\0', ''))
  }
}
