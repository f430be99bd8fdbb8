import * as v from 'valibot'
import { type Command, command } from '../rpc/server.ts'
import { type Database, type Sql, tableNames } from '../sqlite.ts'
import { CURRENT_MARK, OUTPUT_COLUMNS, OUTPUTS, timestamp, UNIHASH_COLUMNS, UNIHASHES } from './store.ts'

const Where = v.record(v.string(), v.nullable(v.string()))
const Marking = v.object({ mark: v.string(), where: Where })

async function count(sql: Sql, source: string): Promise<number> {
  return (await sql.all<{ rows: number }>(`SELECT count(*) AS rows FROM ${source}`))[0]?.rows ?? 0
}

async function change(sql: Sql, statement: string, parameters: readonly unknown[] = []): Promise<number> {
  await sql.all(statement, parameters)
  return (await sql.all<{ rows: number }>('SELECT changes() AS rows'))[0]?.rows ?? 0
}

/** Runs a statement on the rows that match. A condition that names none of the table's columns matches nothing. */
async function changeWhere(
  sql: Sql,
  statement: string,
  columns: readonly string[],
  where: v.InferOutput<typeof Where>,
): Promise<number> {
  const named = columns.filter((column) => typeof where[column] === 'string')
  if (named.length === 0) return 0
  const values = named.map((column) => where[column])
  return change(sql, `${statement} WHERE ${named.map((column) => `${column} = ?`).join(' AND ')}`, values)
}

function setMark(sql: Sql, mark: string | null): Promise<unknown> {
  return sql.all("INSERT OR REPLACE INTO config (name, value) VALUES ('gc-mark', ?)", [mark])
}

async function currentMark(sql: Sql): Promise<string | null> {
  return (await sql.all<{ mark: string }>(`SELECT ${CURRENT_MARK} AS mark`))[0]?.mark || null
}

async function markRows(sql: Sql, { mark, where }: v.InferOutput<typeof Marking>): Promise<{ count: number }> {
  await setMark(sql, mark)
  return { count: await changeWhere(sql, `UPDATE ${UNIHASHES} SET gc_mark = ${CURRENT_MARK}`, UNIHASH_COLUMNS, where) }
}

/** Answers `gc-mark-stream`, whose lines are JSON. */
export function markStream(database: Database, lines: readonly string[]): Promise<string[]> {
  return database.write(async (sql) => {
    const answers: string[] = []
    for (const line of lines) answers.push(JSON.stringify(await markRows(sql, v.parse(Marking, JSON.parse(line)))))
    return answers
  })
}

/** The commands with which `bitbake-hashclient` inspects and prunes a database. */
export function maintenanceCommands(database: Database): Record<string, Command> {
  return {
    'get-db-query-columns': () => ({ columns: [...new Set([...UNIHASH_COLUMNS, ...OUTPUT_COLUMNS])] }),
    'get-db-usage': () =>
      database.read(async (sql) => {
        const usage: Record<string, { rows: number }> = {}
        for (const table of await tableNames(sql)) usage[table] = { rows: await count(sql, `"${table}"`) }
        return { usage }
      }),
    remove: command(v.object({ where: Where }), ({ where }) =>
      database.write(async (sql) => ({
        count:
          (await changeWhere(sql, `DELETE FROM ${OUTPUTS}`, OUTPUT_COLUMNS, where)) +
          (await changeWhere(sql, `DELETE FROM ${UNIHASHES}`, UNIHASH_COLUMNS, where)),
      })),
    ),
    'clean-unused': command(v.object({ max_age_seconds: v.number() }), ({ max_age_seconds }) =>
      database.write(async (sql) => {
        const orphans = `DELETE FROM ${OUTPUTS} WHERE created <= ?
          AND (method, taskhash) NOT IN (SELECT method, taskhash FROM ${UNIHASHES})`
        return { count: await change(sql, orphans, [timestamp(new Date(Date.now() - max_age_seconds * 1000))]) }
      }),
    ),
    'gc-mark': command(Marking, (marking) => database.write((sql) => markRows(sql, marking))),
    'gc-status': () =>
      database.read(async (sql) => ({
        keep: await count(sql, `${UNIHASHES} WHERE gc_mark = ${CURRENT_MARK}`),
        remove: await count(sql, `${UNIHASHES} WHERE gc_mark != ${CURRENT_MARK}`),
        mark: await currentMark(sql),
      })),
    'gc-sweep': command(v.object({ mark: v.string() }), ({ mark }) =>
      database.write(async (sql) => {
        if (mark !== (await currentMark(sql))) throw new Error(`'${mark}' is not the mark in use, so nothing was swept`)
        const removed = await change(sql, `DELETE FROM ${UNIHASHES} WHERE gc_mark != ?`, [mark])
        await setMark(sql, null)
        return { count: removed }
      }),
    ),
  }
}
