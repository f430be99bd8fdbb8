import type { Datastore } from '../language/datastore/types.ts'
import { LOG_LEVEL } from '../language/log.ts'
import type { Host } from '../metadata/host.ts'
import { findIngredients, takeBaseHashes } from './analyse.ts'
import { ingredientChanges } from './compare.ts'
import { RecordReader } from './records.ts'
import type { TaskSigning } from './types.ts'

/** For `beforeParsedEvent` when a recipe is read to run a task: false, after an error, if it no longer hashes the same. */
export function checkBaseHashes(host: Host, data: Datastore, id: string, signing: TaskSigning): boolean {
  const { settings, record, baseHashes: planned } = signing
  if (!settings || !record) return true
  const tasks = Object.keys(planned)
  const { baseHashes, ingredients } = takeBaseHashes(host, data, id, tasks, settings)
  setHashVariables(host, data, baseHashes)

  const changed = tasks.filter((task) => baseHashes[task] !== planned[task])
  if (changed.length === 0 || data.text('BB_HASH_IGNORE_MISMATCH') === '1') return true
  const before = new RecordReader().read(record).ingredients
  const changes = changed.flatMap((task) => ingredientChanges(before.withTask(task), ingredients.withTask(task)))
  const lines = [
    `The basehash of ${id}:${changed.join(', ')} changed between parsing and running: the metadata is not deterministic.`,
    ...new Set(changes),
    'Make the value the same on every parse, or leave it out of the hash with the vardepsexclude flag.',
  ]
  host.log(LOG_LEVEL.error, lines.join('\n'))
  return false
}

/**
 * For `beforeParsedEvent` when a recipe's variables are shown. Hashing expands values, which may set others, and some
 * releases put the hashes among them.
 */
export function setBaseHashVariables(host: Host, data: Datastore): void {
  const { ignoredVariables } = host.release.signatures
  if ((data.text('BB_SIGNATURE_HANDLER') || 'noop') === 'noop') return
  const tasks = data.list('__BBTASKS')
  const ingredients = findIngredients(host, data, tasks, host.config().words(ignoredVariables))
  if (host.release.signatures.baseHashVariable) setHashVariables(host, data, ingredients.baseHashes(tasks))
}

function setHashVariables(host: Host, data: Datastore, baseHashes: Record<string, string>): void {
  const prefix = host.release.signatures.baseHashVariable
  if (prefix) for (const [task, hash] of Object.entries(baseHashes)) data.setVar(prefix + task, hash)
}
