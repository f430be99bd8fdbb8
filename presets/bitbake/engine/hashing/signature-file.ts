// BitBake's .sigdata and .siginfo files: JSON under zstd, or a pickle in release 1.46.
import { chmodSync, mkdirSync, readFileSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { messageOf, writeFileAtomic } from 'tapbake'
import { MetadataError } from '../../errors.ts'
import type { SignatureRules } from '../../releases/signatures.ts'
import { pythonStr } from '../language/datastore/values.ts'
import type { Ingredient } from './base-hash.ts'
import { unpickle } from './pickle.ts'
import type { RecordReader } from './records.ts'
import { asJson, asPickle } from './signature-encoding.ts'
import { type FileChecksum, hashedFiles, type TaskHashInputs } from './task-hash.ts'
import type { RecordPlace } from './types.ts'
import { compress, decompress } from './zstd.ts'

interface Hashes extends TaskHashInputs {
  readonly task: string
  readonly ignoredTasks: string | null
  /** Null in a file that holds only the base hash. */
  readonly taskHash: string | null
  readonly unihash: string | null
}

/** Everything that went into one task's hash. */
export interface SignatureData extends Hashes {
  readonly ignoredVariables: readonly string[]
  readonly body: string | null
  /** By name. */
  readonly used: readonly Ingredient[]
}

/** What a handler's `dump_sigtask` asks for. Its files still have their full paths. */
export interface SignatureOrder extends Hashes {
  readonly path: string
  readonly record: RecordPlace
}

export function signatureData(order: SignatureOrder, records: RecordReader, rules: SignatureRules): SignatureData {
  const { ignored, ingredients } = records.read(order.record)
  return {
    ...order,
    files: hashedFiles(order.files, rules),
    ignoredVariables: ignored,
    body: ingredients.named(order.task)?.value ?? null,
    used: ingredients.usedBy(order.task),
  }
}

export async function writeSignatureFile(path: string, data: SignatureData, rules: SignatureRules): Promise<void> {
  const bytes = rules.fileFormat === 'pickle' ? asPickle(data) : await compress(asJson(data))
  try {
    makeSharedFolder(dirname(path))
    writeFileAtomic(path, bytes)
    chmodSync(path, 0o664)
  } catch (cause) {
    throw new MetadataError(`Cannot write the signature file ${path}: ${messageOf(cause)}`, { cause })
  }
}

/** The files may lie in a cache that a group shares. */
function makeSharedFolder(folder: string): void {
  const firstMade = mkdirSync(folder, { recursive: true })
  for (let made = folder; firstMade && made.length >= firstMade.length; made = dirname(made)) {
    chmodSync(made, statSync(made).mode | 0o775)
  }
}

/** The fields of either format, with sets as arrays. */
interface StoredFields {
  task: string
  basehash: string
  taskdeps: string[]
  gendeps: Record<string, string[]>
  varvals: Record<string, string | number | boolean | string[] | null>
  basehash_ignore_vars?: string[]
  basewhitelist?: string[]
  taskhash_ignore_tasks?: string | null
  taskwhitelist?: string | null
  taskhash?: string
  unihash?: string
  runtaskdeps?: string[]
  runtaskhashes?: Record<string, string>
  file_checksum_values?: FileChecksum[]
  taint?: string
}

/** Reads a file of any release. */
export function readSignatureFile(path: string): SignatureData {
  let bytes: Buffer
  try {
    bytes = readFileSync(path)
  } catch (cause) {
    throw new MetadataError(`Cannot read the signature file ${path}: ${messageOf(cause)}`, { cause })
  }
  try {
    const isPickle = bytes[0] === 0x80
    return fromFields(
      isPickle ? unpickle(bytes) : JSON.parse(decompress(bytes).toString(), (_, item) => item?._set_object ?? item),
    )
  } catch (cause) {
    throw new MetadataError(`${path} is not a sigdata or siginfo file, or it is damaged`, { cause })
  }
}

function fromFields(fields: StoredFields): SignatureData {
  const textOf = (name: string): string | null => {
    const value = fields.varvals[name] ?? null
    return value === null ? null : pythonStr(value)
  }
  return {
    task: fields.task,
    baseHash: fields.basehash,
    taskHash: fields.taskhash ?? null,
    unihash: fields.unihash ?? null,
    ignoredVariables: fields.basehash_ignore_vars ?? fields.basewhitelist ?? [],
    ignoredTasks: fields.taskhash_ignore_tasks ?? fields.taskwhitelist ?? null,
    body: textOf(fields.task),
    used: fields.taskdeps.toSorted().map((name) => ({ name, value: textOf(name), deps: fields.gendeps[name] ?? [] })),
    deps: (fields.runtaskdeps ?? []).map((name) => [name, fields.runtaskhashes?.[name] ?? '']),
    files: fields.file_checksum_values ?? [],
    taint: fields.taint,
  }
}
