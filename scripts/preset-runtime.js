// Gives presets/bitbake its own copy of the built package and its libraries, so that the folder runs wherever it is
// copied, as the extensible SDK does with BitBake's.
import { createHash } from 'node:crypto'
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

const RUNTIME = 'presets/bitbake/runtime'
const NOT_RUN = /\.([cm]?ts|map|tsbuildinfo)$|\/(readme|changelog|history)\.md$/i

const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
const copy = (from, to, filter) => cpSync(from, to, { recursive: true, dereference: true, filter })

function folderOf(name, user) {
  for (let folder = user; ; folder = dirname(folder)) {
    const path = join(folder, 'node_modules', name)
    if (existsSync(path)) return path
    if (folder === '.') throw new Error(`${name}, which ${user} needs, is not in node_modules; run npm install`)
  }
}

function foldersOf(libraries) {
  const folders = new Set(libraries.map((name) => folderOf(name, '.')))
  for (const folder of folders) {
    for (const name of Object.keys(manifestOf(folder).dependencies ?? {})) folders.add(folderOf(name, folder))
  }
  return [...folders].filter((folder) => !folder.includes('/@types/'))
}

/** `libraries` are those that dist/ imports. They are copied only when they have changed. */
export function writePresetRuntime(libraries) {
  const folders = foldersOf(libraries)
  const versions = folders.map((folder) => `${folder}@${manifestOf(folder).version}`)
  const digest = createHash('sha1').update(versions.join()).digest('hex')
  const own = join(RUNTIME, 'node_modules/tapbake')
  const stamp = join(RUNTIME, 'libraries')
  if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== digest) {
    rmSync(RUNTIME, { recursive: true, force: true })
    for (const folder of folders) {
      copy(folder, join(RUNTIME, folder), (path) => !NOT_RUN.test(path) && path !== join(folder, 'node_modules'))
    }
    writeFileSync(stamp, digest)
  }
  rmSync(own, { recursive: true, force: true })
  copy('dist', join(own, 'dist'), (path) => path !== 'dist/types')
  copy('package.json', join(own, 'package.json'))
}
