// Loads a config file through cosmiconfig, and words what is wrong with it.
import { readFileSync, statSync } from 'node:fs'
import { basename, extname } from 'node:path'
import { isBuildError, UsageError } from '../errors.ts'
import { settled } from '../support/unsettled.ts'
import { decodeText } from './decode.ts'
import { createLoader, DATA, SCRIPTS } from './explorer.ts'
import { shownPath } from './find.ts'
import { parseJson } from './json.ts'
import { describeModuleError, importDefault } from './modules.ts'
import { isRecord } from './schema.ts'

const MAX_CONFIG_BYTES = 256 * 1024 ** 2

export async function loadConfig(file: string, cwd: string): Promise<unknown> {
  const shown = shownPath(file, cwd)
  if (!isFile(file)) throw new UsageError(`${shown}: there is no such config file.`)
  try {
    if (statSync(file).size > MAX_CONFIG_BYTES) throw new Error('it is larger than the limit of 256 MiB.')
    const loaded = await createLoader({ load: loadFile }).load(file)
    if (loaded?.isEmpty && readText(file).trim() === '') throw new Error('the file is empty.')
    return loaded?.config
  } catch (error) {
    if (isBuildError(error)) throw new UsageError(`${shown}: ${error.message}`, { cause: error })
    const { line, message } = describeModuleError(error, file)
    throw new UsageError(`${shown}${line}: ${tidySyntaxError(message)}`, { cause: error })
  }
}

/** The YAML parser names the file again, and quotes lines of it, which may hold secrets. */
function tidySyntaxError(message: string): string {
  return message.replace(/^YAML Error in .*\n(.*)[\s\S]*/, 'invalid YAML: $1').replace(/^(.{200}).+$/gm, '$1...')
}

function readText(file: string): string {
  return decodeText(readFileSync(file))
}

async function loadFile(path: string): Promise<unknown> {
  const extension = extname(path).toLowerCase() || '.yaml'
  if (SCRIPTS.includes(extension)) return loadScript(path)
  if (!DATA.includes(extension)) throw new Error(`a config's name must end in ${[...SCRIPTS, ...DATA].join(', ')}.`)
  const text = readText(path)
  if (text.trim() === '') return undefined
  return extension === '.json'
    ? parseJson(text, basename(path))
    : (await import('cosmiconfig')).defaultLoaders['.yaml'](path, text)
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
