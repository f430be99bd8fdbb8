// Loads the programs, which are bundles in a form that V8 can cache. scripts/build.js makes them, and the small files
// that call this one.
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { Script } from 'node:vm'
import { CodeCache } from './code-cache.ts'

/** Public modules by specifier, and entries by name. Each is evaluated when it is first asked for. */
type Modules = Record<string, (() => unknown) | undefined>
type Loader<Result> = (specifier: string) => Result
type Program = (require: Loader<unknown>, importModule: Loader<Promise<unknown>>, url: string) => Modules

/** A digest of the programs, which the build fills in. */
declare const PROGRAMS_VERSION: string
/** The program that holds each public module, likewise. */
declare const PROGRAM_OF_MODULE: Record<string, string | undefined>

const evaluated = new Map<string, Modules>()
/** Only a command keeps bytecode: a library must not add work to its user's exit. */
let isCached = false

const requireModule = (specifier: string): unknown => load(specifier) ?? require(specifier)
const importModule = async (specifier: string): Promise<unknown> => load(specifier) ?? import(specifier)

function evaluate(program: string): Modules {
  const filename = fileURLToPath(new URL(`${program}.js`, import.meta.url))
  const cache = isCached ? new CodeCache('/tmp', filename, PROGRAMS_VERSION) : undefined
  const cachedData = cache?.read()
  // The build has made sure that it is ASCII, which needs no decoding.
  const script = new Script(readFileSync(filename, 'latin1'), { filename, cachedData })
  cache?.keepUp(script, cachedData && !script.cachedDataRejected ? cachedData.length : 0)
  const modules = (script.runInThisContext() as Program)(requireModule, importModule, import.meta.url)
  evaluated.set(program, modules)
  return modules
}

/** The exports of a public module. A user's plugin gets the very classes that the command uses. */
export function load(specifier: string): unknown {
  const program = Object.hasOwn(PROGRAM_OF_MODULE, specifier) ? PROGRAM_OF_MODULE[specifier] : undefined
  return program && (evaluated.get(program) ?? evaluate(program))[specifier]?.()
}

export function start(program: string, entry: string): void {
  isCached = !process.env.NODE_DISABLE_COMPILE_CACHE
  evaluate(program)[entry]?.()
}
