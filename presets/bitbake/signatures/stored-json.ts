import { readFileSync } from 'node:fs'
import { messageOf, writeFileAtomic } from 'tapbake'
import { sha256 } from './digest.ts'

/** A cache file: a line with its version and checksum, then JSON. One that is missing, old or damaged reads as none. */
export function readCache<Content>(file: string, version: number): Content | undefined {
  try {
    const [header, json] = readFileSync(file, 'utf8').split('\n')
    return header === `${version} ${sha256(json)}` ? JSON.parse(json) : undefined
  } catch {
    return undefined
  }
}

export function writeCache(file: string, version: number, content: unknown, warn: (message: string) => void): void {
  const json = JSON.stringify(content)
  try {
    writeFileAtomic(file, `${version} ${sha256(json)}\n${json}`)
  } catch (error) {
    warn(unsavedCache(file, error))
  }
}

export function unsavedCache(file: string, error: unknown): string {
  return `Cannot write the cache ${file}, so the next build will be slower: ${messageOf(error)}`
}
