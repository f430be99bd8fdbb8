// bitbake.lock, which keeps two commands, ours or BitBake's, from working in one build directory.
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Metadata } from '../../engine/workers/index.ts'

const RETRY_MS = 100

const lockFile = ({ topdir }: Metadata): string => join(topdir, 'bitbake.lock')

export async function lock(metadata: Metadata, onWait: (message: string) => void, signal?: AbortSignal): Promise<void> {
  const path = lockFile(metadata)
  for (let waited = false; ; waited = true) {
    const holder = await metadata.hosts.primary.run('build.tryLock', { path, pid: process.pid })
    if (holder === null) return
    if (!waited) onWait(`Waiting for process ${holder || '(unknown)'}, which holds ${path}`)
    await sleep(RETRY_MS, undefined, { signal })
  }
}

export async function unlock(metadata: Metadata): Promise<void> {
  // If the host has died, the lock has gone with it.
  await metadata.hosts.primary.run('build.unlock', lockFile(metadata)).catch(() => undefined)
}
