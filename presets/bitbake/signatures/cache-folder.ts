import { join } from 'node:path'
import type { Host } from '../host/types.ts'

/** Where signing keeps what it can work out again. */
export function cacheFolder(host: Host): string {
  const config = host.config()
  return join(config.text('CACHE') || join(config.text('TOPDIR') ?? '.', 'cache'), 'tapbake-signatures')
}
