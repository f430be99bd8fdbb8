import { Database, type Sql, tableNames } from '../sqlite.ts'
import { type Assignment, compareRevisions } from './revisions.ts'

export interface Package {
  /** Name, version and recipe revision, such as `zlib-1.3-r0`. */
  readonly version: string
  readonly pkgarch: string
}

export type Row = Package & Assignment

// Newer BitBake releases keep every revision as text, older ones the last of each checksum as a number. Both tables
// are read and written, so no revision goes backwards whichever program uses prserv.sqlite3 next.
export const FULL_TABLE = 'PRMAIN'
const LATEST_TABLE = 'PRMAIN_nohist'
const KEY = 'version, pkgarch, checksum'

async function prepare(sql: Sql): Promise<void> {
  const names = 'version TEXT NOT NULL, pkgarch TEXT NOT NULL, checksum TEXT NOT NULL'
  await sql.all(`CREATE TABLE IF NOT EXISTS ${FULL_TABLE} (${names}, value TEXT, PRIMARY KEY (${KEY}, value))`)
  await sql.all(`CREATE TABLE IF NOT EXISTS ${LATEST_TABLE} (${names}, value INTEGER, PRIMARY KEY (${KEY}))`)
}

export function openPrDatabase(file: string, readOnly: boolean): Database {
  // A revision is on disk before anyone learns of it.
  return new Database({ file, readOnly, prepare, pragmas: () => ['synchronous = EXTRA'] })
}

/** The rows that match the parts of `filter` that are given, in rising order of revision. */
export async function findRows(sql: Sql, filter: Partial<Record<keyof Package, string | null>>): Promise<Row[]> {
  const named = (['version', 'pkgarch'] as const).filter((column) => filter[column])
  const where = ['value IS NOT NULL', ...named.map((column) => `${column} = :${column}`)].join(' AND ')
  const selects = (await tableNames(sql))
    .filter((table) => [FULL_TABLE, LATEST_TABLE, 'PRMAIN_hist'].includes(table))
    .map((table) => `SELECT ${KEY}, CAST(value AS TEXT) AS value FROM ${table} WHERE ${where}`)
  const rows = selects.length > 0 ? await sql.all<Row>(selects.join(' UNION '), filter) : []
  return rows.sort((a, b) => compareRevisions(a.value, b.value))
}

export async function addRow(sql: Sql, { version, pkgarch, checksum, value }: Row): Promise<void> {
  await sql.all(`INSERT OR IGNORE INTO ${FULL_TABLE} VALUES (?, ?, ?, ?)`, [version, pkgarch, checksum, value])
  const raise = `INSERT INTO ${LATEST_TABLE} VALUES (?, ?, ?, ?)
    ON CONFLICT (${KEY}) DO UPDATE SET value = excluded.value WHERE value < excluded.value`
  if (!value.includes('.')) await sql.all(raise, [version, pkgarch, checksum, Number(value)])
}
