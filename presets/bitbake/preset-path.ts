// Finds the preset's `bin` and `lib`, which lie inside the package or, in a copy of the preset, around it.
import { existsSync } from 'node:fs'
import { packagePath } from 'tapbake'

/** Where scripts/preset-runtime.js puts the package in the preset's folder. */
const RUNTIME_PACKAGE = '/runtime/node_modules/tapbake'

export function presetPath(...parts: string[]): string {
  const isCopy = packagePath().endsWith(RUNTIME_PACKAGE) && !existsSync(packagePath('presets'))
  return packagePath(isCopy ? '../../..' : 'presets/bitbake', ...parts)
}
