import { existsSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'

/** The build directory's conf/bblayers.conf: along BBPATH, or else in the working folder or above it. */
export function findLayersFile(cwd: string, bbpath: string | undefined): string | undefined {
  const folders = bbpath ? bbpath.split(':').map((folder) => resolve(cwd, folder)) : []
  for (let folder = cwd; folder !== dirname(folder); folder = dirname(folder)) folders.push(folder)
  return folders.map((folder) => join(folder, 'conf/bblayers.conf')).find((path) => existsSync(path))
}

export function buildDirectory(cwd: string, bbpath: string | undefined): string {
  const layersFile = findLayersFile(cwd, bbpath)
  return layersFile ? dirname(dirname(layersFile)) : cwd
}
