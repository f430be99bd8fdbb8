import { readFileSync } from 'node:fs'
import { writeFileAtomic } from 'tapbake'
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

export function writeCache(file: string, version: number, content: unknown): void {
  const json = JSON.stringify(content)
  writeFileAtomic(file, `${version} ${sha256(json)}\n${json}`)
}
