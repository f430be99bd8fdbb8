import { readFileSync, statSync } from 'node:fs'
import { basename, dirname, extname, join, relative } from 'node:path'
import { isBuildError, UsageError } from '../errors.ts'
import { settled } from '../support/unsettled.ts'
import { decodeText } from './decode.ts'
import { lineOfUnexpectedToken } from './json-fault.ts'
import { describeModuleError, importDefault } from './modules.ts'
import { isRecord } from './schema.ts'

const SCRIPTS = ['.ts', '.mts', '.cts', '.js', '.mjs', '.cjs']
const DATA = ['.json', '.yaml', '.yml']
const CONFIG_NAMES = [
  ...[...SCRIPTS, ...DATA].map((extension) => `tapbake.config${extension}`),
  ...['', ...SCRIPTS, ...DATA].map((extension) => `.tapbakerc${extension}`),
]
const MAX_CONFIG_BYTES = 256 * 1024 ** 2

/** The nearest config in `cwd` or above it. */
export function findConfig(cwd: string): string {
  for (let folder = cwd; ; folder = dirname(folder)) {
    const [file, second] = configsIn(folder)
    if (file && second) {
      const [one, other] = [file, second].map((path) => shownPath(path, cwd))
      throw new UsageError(`Both ${one} and ${other} hold a config. Remove one, or choose with --config.`)
    }
    if (file) return file
    if (folder === dirname(folder)) {
      throw new UsageError(`No tapbake config in ${cwd} or above it. \`tapbake init\` writes one.`)
    }
  }
}

export function configsIn(folder: string): string[] {
  const files = [...CONFIG_NAMES, 'package.json'].map((name) => join(folder, name))
  return files.filter((file) => isFile(file) && (basename(file) !== 'package.json' || holdsConfig(file)))
}

/** Relative where that is easier to read. */
export function shownPath(file: string, cwd: string): string {
  const path = relative(cwd, file)
  return path.length < file.length ? path : file
}

export async function loadConfig(file: string, cwd: string): Promise<unknown> {
  const shown = shownPath(file, cwd)
  if (!isFile(file)) throw new UsageError(`${shown}: there is no such config file.`)
  try {
    const text = readText(file)
    if (text.trim() === '') throw new Error('the file is empty.')
    return plainJson(file, text) ?? (await loadWithCosmiconfig(file))
  } catch (error) {
    if (isBuildError(error)) throw new UsageError(`${shown}: ${error.message}`, { cause: error })
    const { line, message } = describeModuleError(error, file)
    throw new UsageError(`${shown}${line}: ${tidySyntaxError(message)}`, { cause: error })
  }
}

/** cosmiconfig's parsers name the file again, and may quote it twice and at any length. */
function tidySyntaxError(message: string): string {
  return message
    .replace(/^JSON Error in [\s\S]*?\n(?=[A-Z])/, 'invalid JSON: ')
    .replace(/^YAML Error in .*\n/, 'invalid YAML: ')
    .replace(/ while parsing .*/, '')
    .replace(/^(.{200}).+$/gm, '$1...')
}

function readText(file: string): string {
  if (statSync(file).size > MAX_CONFIG_BYTES) throw new Error('it is larger than the limit of 256 MiB.')
  return decodeText(readFileSync(file))
}

/** Generated configs are JSON, and importing cosmiconfig would take a tenth of a run that has nothing to do. */
function plainJson(file: string, text: string): unknown {
  if (extname(file) !== '.json' || text.includes('"$import"')) return undefined
  try {
    const data = JSON.parse(text)
    return basename(file) === 'package.json' ? data.tapbake : data
  } catch {
    return undefined
  }
}

async function loadWithCosmiconfig(file: string): Promise<unknown> {
  const { cosmiconfig, defaultLoaders } = await import('cosmiconfig')
  // cosmiconfig takes every file for UTF-8, so this reads its own.
  const load = (path: string): unknown => {
    const extension = extname(path).toLowerCase() || '.yaml'
    if (SCRIPTS.includes(extension)) return loadScript(path)
    if (!DATA.includes(extension)) throw new Error(`a config's name must end in ${[...SCRIPTS, ...DATA].join(', ')}.`)
    const text = readText(path)
    const line = extension === '.json' && lineOfUnexpectedToken(text)
    if (line)
      throw new Error(
        `invalid JSON: unexpected text on line ${line} of ${basename(path)}: ${text.split('\n')[line - 1]?.trim()}`,
      )
    return defaultLoaders[extension === '.json' ? '.json' : '.yaml'](path, text)
  }
  const loaders = Object.fromEntries([...SCRIPTS, ...DATA, 'noExt', 'default'].map((key) => [key, load]))
  return (await cosmiconfig('tapbake', { loaders, cache: false }).load(file))?.config
}

async function loadScript(file: string): Promise<unknown> {
  const text = readText(file)
  const exported = await importDefault(file, text)
  if (isRecord(exported) && !/\bdefault\b|\bexports\b/.test(text) && Object.keys(exported).length === 0) {
    throw new Error('it exports nothing. Write `export default defineConfig({ ... })`.')
  }
  return settled(typeof exported === 'function' ? exported() : exported)
}

function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false
  } catch {
    return false
  }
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
