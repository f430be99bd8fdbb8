import { dirname } from 'node:path'
import { networkMountOf } from '../network-mount.ts'
import { Database, type Sql, tableNames } from '../sqlite.ts'
import type { Equivalence, OutputReport, TaskKey } from './client.ts'

// The tables are BitBake's, so that either program can go on from the other's hashserv.db.
export const UNIHASHES = 'unihashes_v3'
export const OUTPUTS = 'outhashes_v2'
export const UNIHASH_COLUMNS = ['method', 'taskhash', 'unihash', 'gc_mark'] as const
export const DETAILS = ['owner', 'PN', 'PV', 'PR', 'task', 'outhash_siginfo'] as const
export const OUTPUT_COLUMNS = ['method', 'taskhash', 'outhash', ...DETAILS] as const
export const CURRENT_MARK = "coalesce((SELECT value FROM config WHERE name = 'gc-mark'), '')"

const ID = 'id INTEGER PRIMARY KEY AUTOINCREMENT'
const required = (names: readonly string[]) => names.map((name) => `${name} TEXT NOT NULL`)
const SCHEMA = [
  `TABLE IF NOT EXISTS ${UNIHASHES} (${ID}, ${required(UNIHASH_COLUMNS)}, UNIQUE (method, taskhash))`,
  `TABLE IF NOT EXISTS ${OUTPUTS} (${ID}, ${required(['method', 'taskhash', 'outhash'])}, created DATETIME,
    ${DETAILS.map((name) => `${name} TEXT`)}, UNIQUE (method, taskhash, outhash))`,
  `TABLE IF NOT EXISTS config (${ID}, name TEXT NOT NULL UNIQUE, value TEXT)`,
  `INDEX IF NOT EXISTS unihash_lookup_v1 ON ${UNIHASHES} (unihash)`,
  `INDEX IF NOT EXISTS outhash_lookup_v3 ON ${OUTPUTS} (method, outhash)`,
]

async function prepare(sql: Sql, isNew: boolean): Promise<void> {
  for (const item of SCHEMA) await sql.all(`CREATE ${item}`)
  const tables = await tableNames(sql)
  const adoptUnihashes = (table: string) =>
    sql.all(`INSERT OR IGNORE INTO ${UNIHASHES} (${UNIHASH_COLUMNS})
      SELECT method, taskhash, unihash, '' FROM ${table} ORDER BY id`)
  if (tables.includes('unihashes_v2')) {
    await adoptUnihashes('unihashes_v2')
    // BitBake would fail on copying the same rows again.
    await sql.all('DROP TABLE unihashes_v2')
  }
  if (isNew && tables.includes('tasks_v2')) {
    await adoptUnihashes('tasks_v2')
    const columns = [...OUTPUT_COLUMNS, 'created']
    await sql.all(`INSERT OR IGNORE INTO ${OUTPUTS} (${columns}) SELECT ${columns} FROM tasks_v2`)
  }
}

/** A time as BitBake's Python writes and parses it. */
export function timestamp(date: Date): string {
  return date.toISOString().replace('Z', '000+00:00')
}

/** A write-ahead log is quicker, but its users must share memory. The older journal needs only locks. */
function pragmasFor(file: string): string[] {
  const mount = networkMountOf(dirname(file))
  // A power cut may lose the last reports, which costs only a rebuild.
  if (!mount) return ['journal_mode = WAL', 'synchronous = NORMAL']
  if (!mount.hidesLocks) return ['journal_mode = DELETE', 'synchronous = FULL']
  throw new Error(
    `The database ${file} is on ${mount.type} with the option ${mount.hidesLocks}, where two machines would corrupt ` +
      'it. Move it to a local disk (BB_HASHSERVE_DB_DIR, or --database), or mount with locks.',
  )
}

export function openHashDatabase(file: string, readOnly: boolean): Database {
  return new Database({ file, readOnly, prepare, pragmas: () => pragmasFor(file) })
}

export async function findUnihashes(sql: Sql, tasks: readonly TaskKey[]): Promise<(string | undefined)[]> {
  const query = `SELECT unihash FROM ${UNIHASHES} WHERE method = ? AND taskhash = ?`
  const keys = tasks.map(({ method, taskhash }) => [method, taskhash])
  return (await sql.each<Equivalence>(query, keys)).map(([row]) => row?.unihash)
}

export async function unihashesExist(sql: Sql, unihashes: readonly string[]): Promise<boolean[]> {
  const keys = unihashes.map((unihash) => [unihash])
  const found = await sql.each(`SELECT 1 FROM ${UNIHASHES} WHERE unihash = ? LIMIT 1`, keys)
  return found.map((rows) => rows.length > 0)
}

/** The oldest output with the given task hash or output hash, and its task's unihash. */
export async function findOutput(
  sql: Sql,
  method: string,
  column: 'taskhash' | 'outhash',
  hash: string,
): Promise<OutputReport | undefined> {
  const query = `SELECT output.*, unihash FROM ${OUTPUTS} output JOIN ${UNIHASHES} USING (method, taskhash)
    WHERE output.method = ? AND output.${column} = ? ORDER BY created, output.id LIMIT 1`
  return (await sql.all<OutputReport>(query, [method, hash]))[0]
}

/** A task keeps the first unihash that it was given. */
export async function addUnihashes(sql: Sql, equivalences: readonly Equivalence[]): Promise<void> {
  const rows = equivalences.map(({ method, taskhash, unihash }) => [method, taskhash, unihash])
  await sql.each(`INSERT OR IGNORE INTO ${UNIHASHES} (${UNIHASH_COLUMNS}) VALUES (?, ?, ?, ${CURRENT_MARK})`, rows)
}

export async function addOutput(sql: Sql, output: OutputReport): Promise<void> {
  const row = [...OUTPUT_COLUMNS.map((column) => output[column] ?? null), timestamp(new Date())]
  await sql.all(`INSERT OR IGNORE INTO ${OUTPUTS} (${OUTPUT_COLUMNS}, created) VALUES (${row.map(() => '?')})`, row)
  await addUnihashes(sql, [output])
}
