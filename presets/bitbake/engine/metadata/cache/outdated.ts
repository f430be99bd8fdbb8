// How any process, a task's on another machine included, has a recipe parsed again by the next command.
import { appendFileSync, readFileSync, rmSync } from 'node:fs'
import { resolve } from 'node:path'
import { errorCode, messageOf } from 'tapbake'
import { LOG_LEVEL } from '../../language/log.ts'
import type { Host } from '../host.ts'

export const CACHE_FILE = 'tapbake-recipes.cache'

const listOf = (cacheFile: string): string => `${cacheFile}.outdated`

export function markOutdated(host: Host, recipeFile: string): void {
  const config = host.config()
  const folder = config.text('CACHE')
  if (!folder) return
  const list = listOf(resolve(config.text('TOPDIR') ?? '', folder, CACHE_FILE))
  try {
    appendFileSync(list, `${recipeFile}\0`)
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') host.log(LOG_LEVEL.error, `Cannot write ${list}: ${messageOf(error)}`)
  }
}

export function readOutdated(cacheFile: string): Set<string> {
  try {
    return new Set(readFileSync(listOf(cacheFile), 'utf8').split('\0'))
  } catch {
    return new Set()
  }
}

export function clearOutdated(cacheFile: string): void {
  rmSync(listOf(cacheFile), { force: true })
}
