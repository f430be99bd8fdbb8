// Reads one package.json.
import { readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import { decodeText, errorCode, messageOf, UsageError } from 'tapbake'
import * as v from 'valibot'

const CALLS_TAPBAKE = /(^|[\s;&|(])tapbake(\s|$)/

const names = v.optional(v.record(v.string(), v.string()))
const globs = v.array(v.string())
const manifestSchema = v.looseObject({
  name: v.optional(v.string()),
  version: v.optional(v.string()),
  packageManager: v.optional(v.string()),
  workspaces: v.optional(v.union([globs, v.looseObject({ packages: v.optional(globs) })])),
  // People keep comments here, under keys such as "//", as lists too.
  scripts: v.optional(v.record(v.string(), v.unknown())),
  dependencies: names,
  devDependencies: names,
  optionalDependencies: names,
  peerDependencies: names,
})

export type Manifest = v.InferOutput<typeof manifestSchema>

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export function readIfPresent(file: string): string | undefined {
  let bytes: Buffer | undefined
  try {
    bytes = readFileSync(file)
    return decodeText(bytes)
  } catch (error) {
    // Neither git nor the package managers mind a byte that is not UTF-8.
    if (bytes) return bytes.toString()
    if (['ENOENT', 'ENOTDIR', 'EISDIR'].includes(errorCode(error) ?? '')) return undefined
    throw new UsageError(`cannot read ${file}: ${messageOf(error)}`, { cause: error })
  }
}

/** `dir` starts at `rootDir`. Undefined if there is no such file. */
export function readManifest(rootDir: string, dir: string): Manifest | undefined {
  const file = posix.join(dir, 'package.json')
  const text = readIfPresent(join(rootDir, file))
  if (text === undefined) return undefined
  let data: unknown
  try {
    data = JSON.parse(text)
  } catch (error) {
    throw new UsageError(`${file}: invalid JSON: ${messageOf(error)}`, { cause: error })
  }
  if (!isRecord(data)) throw new UsageError(`${file}: expected an object.`)
  const { issues } = v.safeParse(manifestSchema, data)
  if (issues) throw new UsageError(`${file}: ${v.getDotPath(issues[0])}: ${issues[0].message}.`)
  return data as Manifest
}

/** A script that starts tapbake is a way in. As a task it would wait for the run that started it. */
export function scriptsOf({ scripts = {} }: Manifest): Map<string, string> {
  const isScript = (entry: [string, unknown]): entry is [string, string] =>
    typeof entry[1] === 'string' && !/^(\/\/|$)|\p{Cc}/u.test(entry[0]) && !CALLS_TAPBAKE.test(entry[1])
  return new Map(Object.entries(scripts).filter(isScript))
}
