// Loads the programs, which are bundles in a form that V8 can cache. scripts/build.js makes them, and the small files
// that call this one.
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { Script } from 'node:vm'
import { CodeCache } from './code-cache.ts'

/** Public modules by specifier, and the `entry`. Each is evaluated when it is first asked for. */
type Modules = Record<string, (() => unknown) | undefined>
type Program = (require: NodeJS.Require, importModule: (specifier: string) => Promise<unknown>, url: string) => Modules

/** A digest of the programs, which the build fills in. */
declare const PROGRAMS_VERSION: string

const evaluated = new Map<string, Modules>()

function evaluate(program: string, isCached: boolean): Modules {
  const filename = fileURLToPath(new URL(`${program}.js`, import.meta.url))
  const cache = isCached ? new CodeCache('/tmp', filename, PROGRAMS_VERSION) : undefined
  const cachedData = cache?.read()
  // The build has made sure that it is ASCII, which needs no decoding.
  const script = new Script(readFileSync(filename, 'latin1'), { filename, cachedData })
  cache?.keepUp(script, cachedData && !script.cachedDataRejected ? cachedData.length : 0)
  const importModule = async (specifier: string): Promise<unknown> => modules[specifier]?.() ?? import(specifier)
  const modules = (script.runInThisContext() as Program)(require, importModule, import.meta.url)
  evaluated.set(program, modules)
  return modules
}

/** The exports of a public module. A user's plugin gets the very classes that the command uses. */
export function load(program: string, specifier: string): unknown {
  return (evaluated.get(program) ?? evaluate(program, false))[specifier]?.()
}

export function start(program: string): void {
  evaluate(program, !process.env.NODE_DISABLE_COMPILE_CACHE).entry?.()
}
