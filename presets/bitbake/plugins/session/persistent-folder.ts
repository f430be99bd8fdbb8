// Makes PERSISTENT_DIR, which oe-selftest copies after a mere `bitbake -e`.
import { mkdir } from 'node:fs/promises'
import { resolve } from 'node:path'
import type { Metadata } from '../../engine/workers/index.ts'

/** If it cannot be made, whatever writes there will say so. */
export async function makePersistentFolder({ data, topdir }: Metadata): Promise<void> {
  await data
    .variables(['PERSISTENT_DIR'])
    .then(async ({ PERSISTENT_DIR: folder }) => folder && mkdir(resolve(topdir, folder), { recursive: true }))
    .catch(() => undefined)
}
