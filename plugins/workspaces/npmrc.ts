// Reads the project's .npmrc.
import { join } from 'node:path'
import { readIfPresent } from './manifest.ts'

/** Logins and registries of scopes start with `_`, `/` or `@`. The package managers keep those from scripts. */
const SETTING = /^\s*([a-z][\w-]*)\s*(?:=\s*(?:"(.*)"|'(.*)'|([^;#]*?)))?\s*(?:[;#].*)?$/i

export function readNpmrc(rootDir: string): Record<string, string> {
  const [top] = (readIfPresent(join(rootDir, '.npmrc')) ?? '').split(/^\s*\[/m)
  const settings: Record<string, string> = {}
  for (const line of top.split(/\r?\n/)) {
    const [, key, double, single, bare = 'true'] = SETTING.exec(line) ?? []
    if (key)
      settings[key] = (double ?? single ?? bare).replace(/\$\{(\w+)\}/g, (whole, name) => process.env[name] ?? whole)
  }
  return settings
}
