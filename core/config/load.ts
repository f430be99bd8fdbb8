import { readFileSync, statSync } from 'node:fs'
import { basename, dirname, extname, join, relative, resolve } from 'node:path'
import { isBuildError, messageOf, UsageError } from '../errors.ts'
import { settled } from '../support/unsettled.ts'
import { decodeText } from './decode.ts'
import { describeModuleError, importDefault } from './modules.ts'
import { isRecord } from './schema.ts'

const SCRIPTS = ['.ts', '.mts', '.cts', '.js', '.mjs', '.cjs']
const DATA = ['.json', '.yaml', '.yml']
const CONFIG_NAMES = [
  ...[...SCRIPTS, ...DATA].map((extension) => `tapbake.config${extension}`),
  ...['', ...DATA].map((extension) => `.tapbakerc${extension}`),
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

export async function loadConfig(path: string, cwd: string): Promise<unknown> {
  const file = resolve(cwd, path)
  const shown = shownPath(file, cwd)
  if (!isFile(file)) throw new UsageError(`${shown}: there is no such config file.`)
  try {
    if (statSync(file).size > MAX_CONFIG_BYTES) throw new Error('it is larger than the limit of 256 MiB.')
    const text = decodeText(readFileSync(file))
    if (text.trim() === '') throw new Error('the file is empty.')
    if (!SCRIPTS.includes(extname(file))) {
      const data = await parseData(file, text)
      return basename(file) === 'package.json' && isRecord(data) ? data.tapbake : data
    }
    const exported = await importDefault(file, text)
    if (isRecord(exported) && Object.keys(exported).length === 0 && !/\bdefault\b|\bexports\b/.test(text)) {
      throw new Error('it exports nothing. Write `export default defineConfig({ ... })`.')
    }
    return await settled(typeof exported === 'function' ? exported() : exported)
  } catch (error) {
    if (isBuildError(error)) throw new UsageError(`${shown}: ${error.message}`, { cause: error })
    const { line, message } = describeModuleError(error, file)
    throw new UsageError(`${shown}${line}: ${message}`, { cause: error })
  }
}

async function parseData(file: string, text: string): Promise<unknown> {
  const json = extname(file) === '.json'
  try {
    // Generated configs are JSON, and valid JSON needs no library.
    if (json) return JSON.parse(text)
  } catch {}
  const { defaultLoaders } = await import('cosmiconfig')
  try {
    return await defaultLoaders[json ? '.json' : '.yaml'](file, text)
  } catch (error) {
    const message = messageOf(error).replace(/^(JSON|YAML) Error in .*:\n/, '')
    throw new Error(`invalid ${json ? 'JSON' : 'YAML'}: ${message}`)
  }
}

function isFile(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false
  } catch {
    return false
  }
}

function holdsConfig(packageJson: string): boolean {
  let text = ''
  try {
    text = decodeText(readFileSync(packageJson))
    return JSON.parse(text).tapbake !== undefined
  } catch {
    // If the broken file was meant as the config, loading it says what is wrong.
    return /"tapbake"\s*:\s*\{/.test(text)
  }
}
