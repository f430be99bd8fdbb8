import { spawn } from 'node:child_process'
import { existsSync, mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { Duplex } from 'node:stream'
import { pythonProgram } from '../engine/python/process.ts'
import { presetPath } from '../preset-path.ts'
import { Channel } from './rpc/channel.ts'
import { serial } from './serial.ts'

/** Kept in `PRAGMA user_version`. A database that BitBake made has 0. */
const FORMAT_VERSION = 1

type Parameters = readonly unknown[] | Readonly<Record<string, unknown>>

export interface Sql {
  all<Row>(sql: string, parameters?: Parameters): Promise<Row[]>
  /** Runs one statement for each set of parameters, in a single round trip. */
  each<Row>(sql: string, parameterSets: readonly Parameters[]): Promise<Row[][]>
}

export interface DatabaseOptions {
  readonly file: string
  readonly readOnly?: boolean
  /** For writing. It is called once the file's folder exists. */
  readonly pragmas: () => readonly string[]
  /** Creates the tables that are missing. It runs in a transaction whenever the file is opened for writing. */
  readonly prepare: (sql: Sql, isNew: boolean) => Promise<void>
}

interface Connection extends Sql {
  close(): Promise<void>
}

// Python's SQLite does the work because it takes the same file locks as BitBake and reads its write-ahead logs.
// The builds of SQLite that Node 20 can load without a compiler do neither.
function connect(file: string): Connection {
  const script = presetPath('lib/bb/_sqlite_pipe.py')
  const python = spawn(pythonProgram(process.env), ['-I', '-S', script, file], { stdio: ['pipe', 'pipe', 'inherit'] })
  const pipe = Duplex.from({ readable: python.stdout, writable: python.stdin })
  const exited = new Promise((done) => python.on('close', done))
  python.on('error', (error) => pipe.destroy(error)).on('close', () => pipe.destroy())
  const channel = Channel.overStream(pipe)
  async function each<Row>(sql: string, parameterSets: readonly Parameters[]): Promise<Row[][]> {
    channel.send([JSON.stringify([sql, parameterSets])])
    const reply = await channel.receiveMessage().catch((error: Error) => `python3 stopped (${error.message})`)
    if (typeof reply === 'string') throw new Error(`Cannot use the database ${file}: ${reply}`)
    return reply as Row[][]
  }
  return {
    each,
    all: async <Row>(sql: string, parameters: Parameters = []) => (await each<Row>(sql, [parameters])).flat(),
    async close() {
      python.stdin.end()
      await exited
    },
  }
}

async function inTransaction<Result>(sql: Sql, begin: string, work: (sql: Sql) => Promise<Result>): Promise<Result> {
  await sql.all(begin)
  try {
    const result = await work(sql)
    await sql.all('COMMIT')
    return result
  } catch (error) {
    // Some failures end the transaction themselves.
    await sql.all('ROLLBACK').catch(() => {})
    throw error
  }
}

export async function tableNames(sql: Sql): Promise<string[]> {
  const query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
  return (await sql.all<{ name: string }>(query)).map((table) => table.name)
}

/** An SQLite file that other processes may use at the same time. It is opened on first use, and after a failure. */
export class Database {
  #connection: Connection | undefined
  readonly #inTurn = serial()

  constructor(private readonly options: DatabaseOptions) {}

  read<Result>(work: (sql: Sql) => Promise<Result>): Promise<Result> {
    return this.#use((sql) => inTransaction(sql, 'BEGIN', work))
  }

  /** No other writer runs meanwhile, and the changes are stored before the result is given. */
  write<Result>(work: (sql: Sql) => Promise<Result>): Promise<Result> {
    return this.#use((sql) => inTransaction(sql, 'BEGIN IMMEDIATE', work))
  }

  close(): Promise<void> {
    return this.#inTurn(() => this.#disconnect())
  }

  async #disconnect(): Promise<void> {
    await this.#connection?.close()
    this.#connection = undefined
  }

  #use<Result>(work: (sql: Sql) => Promise<Result>): Promise<Result> {
    return this.#inTurn(async () => {
      try {
        return await work(this.#connection ?? (await this.#open()))
      } catch (error) {
        await this.#disconnect()
        throw error
      }
    })
  }

  async #open(): Promise<Sql> {
    const { file, readOnly, pragmas, prepare } = this.options
    if (readOnly && !existsSync(file)) throw new Error(`The read-only database ${file} does not exist`)
    mkdirSync(dirname(file), { recursive: true })
    const settings = readOnly ? ['query_only = ON'] : pragmas()
    const sql = connect(file)
    this.#connection = sql
    const [found] = await sql.all<{ user_version: number }>('PRAGMA user_version')
    const version = found?.user_version ?? 0
    if (version > FORMAT_VERSION) throw new Error(`The database ${file} is of format ${version}: upgrade tapbake`)
    for (const pragma of settings) await sql.all(`PRAGMA ${pragma}`)
    if (readOnly) return sql
    await inTransaction(sql, 'BEGIN IMMEDIATE', async () => {
      await prepare(sql, version === 0)
      if (version === 0) await sql.all(`PRAGMA user_version = ${FORMAT_VERSION}`)
    })
    return sql
  }
}
