// Node cannot load a module anew, so a server would go on using a plugin as it was before an edit.
import { readFileSync, statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'

const PATH_IN_TEXT = /(?:\.\.?)?\/[\w./@+-]+/g
const ENDINGS = ['', '.ts', '.js', '.mts', '.mjs', '.cts', '.cjs', '/index.ts', '/index.js']

/** A script that the config reaches by a path, directly or not, and that was written after `since`. */
export function changedPlugin(configFile: string, rootDir: string, since: number): string | undefined {
  const files = new Set([configFile])
  for (const file of files) {
    const changedAt = changeTime(file)
    if (changedAt === undefined) continue
    // The config itself is read for each command.
    if (file !== configFile && changedAt > since) return file
    for (const path of readFileSync(file, 'utf8').match(PATH_IN_TEXT) ?? []) {
      const stems = [path, path.replace(/\.[cm]?js$/, '')].flatMap((each) => [
        resolve(dirname(file), each),
        resolve(rootDir, each),
      ])
      const candidates = stems.flatMap((stem) => ENDINGS.map((ending) => stem + ending))
      for (const candidate of candidates) if (/\.[cm]?[jt]s$/.test(candidate)) files.add(candidate)
    }
  }
  return undefined
}

function changeTime(path: string): number | undefined {
  try {
    const status = statSync(path, { throwIfNoEntry: false })
    return status?.isFile() ? status.ctimeMs : undefined
  } catch {
    return undefined
  }
}
