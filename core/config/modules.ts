import { existsSync, readdirSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Jiti } from 'jiti'
import { packagePath } from '../support/package-root.ts'
import { settled } from '../support/unsettled.ts'

export type Kind = 'plugin' | 'preset'

export function builtInNames(kind: Kind): string[] {
  const folder = packagePath('dist', `${kind}s`)
  return readdirSync(folder).filter((name) => existsSync(join(folder, name, 'index.js')))
}

export function isBuiltIn(kind: Kind, name: string): boolean {
  return /^[a-z-]+$/.test(name) && existsSync(packagePath('dist', `${kind}s`, name, 'index.js'))
}

/** By the package's own name, like any other user of it: the core has no import of a plugin or preset. */
export async function importBuiltIn(kind: Kind, name: string): Promise<unknown> {
  const specifier = ['tapbake', `${kind}s`, name].join('/')
  return (await import(specifier)).default
}

let loader: Promise<Jiti> | undefined

async function createLoader(): Promise<Jiti> {
  const { createJiti } = await import('jiti')
  // Users' files get the tapbake that is running, so a config also works where it is not installed.
  const alias: Record<string, string> = {}
  for (const kind of ['plugin', 'preset'] as const) {
    for (const name of builtInNames(kind)) {
      alias[`tapbake/${kind}s/${name}`] = packagePath('dist', `${kind}s`, name, 'index.js')
    }
  }
  alias.tapbake = packagePath('dist/core/index.js')
  // The default cache is in the shared temporary folder, where another user could plant code.
  const fsCache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'tapbake', 'jiti')
  return createJiti(packagePath('package.json'), { alias, fsCache, interopDefault: true })
}

/** The file that a package name or a path means in `folder`. */
export async function resolveModule(specifier: string, folder: string): Promise<string | undefined> {
  loader ??= createLoader()
  const url = (await loader).esmResolve(specifier, { parentURL: join(folder, 'config.js'), try: true })
  const file = url?.startsWith('file:') ? fileURLToPath(url) : url
  return file && existsSync(file) ? file : undefined
}

/** The default export of a TypeScript or JavaScript file. With `source`, that text stands in for the file's. */
export async function importDefault(file: string, source?: string): Promise<unknown> {
  loader ??= createLoader()
  const jiti = await loader
  const loading =
    source === undefined
      ? jiti.import(file)
      : jiti.evalModule(source, { filename: file, async: true, forceTranspile: true })
  const module = (await settled(loading)) as { default?: unknown } | undefined
  return module?.default ?? module
}

/** The first line of an error from a user's module, with the line number if the stack has one. */
export function describeModuleError(error: unknown, file: string): { line: string; message: string } {
  if (!(error instanceof Error)) return { line: '', message: String(error) }
  const text = `${error.message}\n${error.stack}`
  const position = text
    .split(file)
    .slice(1)
    .map((rest) => /^:\d+(:\d+)?/.exec(rest)?.[0])
    .find(Boolean)
  const [message = ''] = error.message.split(/\s*\n\s*(?:Require stack:|\/)/)
  return { line: position ?? '', message: message.trim() }
}
