import { stat, statfs } from 'node:fs/promises'
import { dirname } from 'node:path'
import { errorCode } from 'tapbake'
import type { DiskUsage } from './types.ts'

async function nearestExisting(dir: string): Promise<{ path: string; device: number }> {
  for (let path = dir; ; path = dirname(path)) {
    try {
      return { path, device: (await stat(path)).dev }
    } catch (error) {
      const absent = errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR'
      if (!absent || path === dirname(path)) throw error
    }
  }
}

/** Measures each device once. A folder that does not exist yet is measured at its nearest parent. */
export async function measure(
  dirs: Iterable<string>,
  onError: (dir: string, error: unknown) => void,
): Promise<Map<string, DiskUsage>> {
  const byDevice = new Map<number, DiskUsage>()
  const byDir = new Map<string, DiskUsage>()
  for (const dir of new Set(dirs)) {
    try {
      const { path, device } = await nearestExisting(dir)
      const usage = byDevice.get(device) ?? (await usageOf(path, device))
      byDevice.set(device, usage)
      byDir.set(dir, usage)
    } catch (error) {
      onError(dir, error)
    }
  }
  return byDir
}

async function usageOf(path: string, device: number): Promise<DiskUsage> {
  const { bsize, bavail, bfree, blocks, files, ffree } = await statfs(path)
  return {
    device,
    freeBytes: bavail * bsize,
    freeBytesForRoot: bfree * bsize,
    totalBytes: blocks * bsize,
    // btrfs reports no inodes at all, and CephFS reports -1 free.
    freeInodes: files === 0 || ffree < 0 || ffree > files ? undefined : ffree,
  }
}
