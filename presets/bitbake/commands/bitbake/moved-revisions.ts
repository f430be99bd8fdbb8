import { existsSync, readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import type { Session } from '../../plugins/session/session.ts'

/** `--revisions-changed`. Parsing looks every floating revision up, and lib/bb/fetch2/_revisions.py keeps the answers. */
export async function revisionsHaveMoved(session: Session): Promise<boolean> {
  const { metadata } = session
  const { PERSISTENT_DIR, CACHE } = await metadata.data.variables(['PERSISTENT_DIR', 'CACHE'])
  const file = resolve(metadata.topdir, PERSISTENT_DIR || CACHE || '', 'tapbake-revisions.json')
  const read = (): string => (existsSync(file) ? readFileSync(file, 'utf8') : '')
  await session.claim()
  const before = read()
  await session.recipes()
  return read() !== before
}
