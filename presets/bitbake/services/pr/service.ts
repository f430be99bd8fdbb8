import * as v from 'valibot'
import { type Protocol, RpcClient, UPSTREAM } from '../rpc/client.ts'
import { command, type Service } from '../rpc/server.ts'
import { chooseRevision, REVISION, revisionOf, type UpstreamView } from './revisions.ts'
import { addRow, FULL_TABLE, findRows, openPrDatabase, type Row } from './store.ts'

export const PR_PROTOCOL: Protocol = { title: 'PR service', greeting: 'PRSERVICE 1.0' }
/** The version of the export format, as BitBake's newest service gives it. */
const EXPORT_VERSION = '2.0.0'

export interface PrServiceOptions {
  readonly file: string
  /** A service whose revisions this one extends. Nothing is written to it. */
  readonly upstream?: string | undefined
  readonly readOnly?: boolean
}

const GivenRevision = v.pipe(
  v.union([v.string(), v.number()]),
  v.check((value) => REVISION.test(String(value)), 'not a revision'),
)
const Package = v.object({ version: v.pipe(v.string(), v.nonEmpty()), pkgarch: v.pipe(v.string(), v.nonEmpty()) })
const Query = v.object({ ...Package.entries, checksum: v.string(), history: v.optional(v.boolean()) })
const Export = v.object({
  ...v.entriesFromList(['version', 'pkgarch', 'checksum'], v.nullish(v.string(), null)),
  colinfo: v.nullish(v.boolean()),
  history: v.optional(v.boolean()),
})

/** Clients that do not know of `history` are older than dotted revisions, and expect numbers. */
function forClient(value: string | undefined, { history }: { history?: boolean | undefined }): string | number | null {
  return history === undefined && value && !value.includes('.') ? Number(value) : (value ?? null)
}

async function askUpstream(upstream: RpcClient, query: v.InferOutput<typeof Query>): Promise<UpstreamView | undefined> {
  const ask = async (name: string) => {
    const reply = await upstream.invoke(name, { history: false, ...query })
    return v.parse(v.object({ value: v.nullable(GivenRevision) }), reply).value?.toString()
  }
  const highest = await ask('max-package-pr')
  return highest === undefined ? undefined : { highest, value: await ask('test-pr') }
}

/** The rows, which are in rising order, that hold their package's highest revision. */
function latestOnly(rows: readonly Row[]): Row[] {
  const packageOf = (row: Row) => `${row.version}\n${row.pkgarch}`
  const highest = new Map(rows.map((row) => [packageOf(row), row.value]))
  return rows.filter((row) => row.value === highest.get(packageOf(row)))
}

export function prService({ file, readOnly = false, ...options }: PrServiceOptions): Service {
  const database = openPrDatabase(file, readOnly)
  const upstream = options.upstream ? new RpcClient(PR_PROTOCOL, options.upstream, UPSTREAM) : undefined
  const rowsOf = (filter: Parameters<typeof findRows>[1]) => database.read((sql) => findRows(sql, filter))
  return {
    protocol: PR_PROTOCOL,
    commands: {
      'get-pr': command(Query, async (query) => {
        const view = upstream && (await askUpstream(upstream, query))
        return database[readOnly ? 'read' : 'write'](async (sql) => {
          const value = chooseRevision(await findRows(sql, query), query.checksum, query.history ?? false, view)
          if (!readOnly) await addRow(sql, { ...query, value })
          return { value: forClient(value, query) }
        })
      }),
      'test-pr': command(Query, async (query) => ({
        value: forClient(revisionOf(await rowsOf(query), query.checksum, query.history ?? false), query),
      })),
      'test-package': command(Package, async (query) => ({ value: (await rowsOf(query)).length > 0 })),
      'max-package-pr': command(Package, async (query) => ({ value: (await rowsOf(query)).at(-1)?.value ?? null })),
      'import-one': command(v.object({ ...Query.entries, value: GivenRevision }), (row) =>
        readOnly
          ? null
          : database.write(async (sql) => {
              await addRow(sql, { ...row, value: String(row.value) })
              const highest = revisionOf(await findRows(sql, row), row.checksum, false)
              return { value: highest === String(row.value) ? row.value : forClient(highest, row) }
            }),
      ),
      export: command(Export, async (query) => {
        const rows = await rowsOf(query)
        const datainfo = (query.history ? rows : latestOnly(rows))
          .filter((row) => !query.checksum || row.checksum === query.checksum)
          .map((row) => ({ ...row, value: forClient(row.value, query) }))
        if (!query.colinfo) return { metainfo: {}, datainfo }
        const col_info = await database.read((sql) => sql.all(`PRAGMA table_info(${FULL_TABLE})`))
        return { metainfo: { tbl_name: FULL_TABLE, core_ver: EXPORT_VERSION, col_info }, datainfo }
      }),
      'is-readonly': () => ({ readonly: readOnly }),
    },
    async close() {
      await Promise.all([database.close(), upstream?.close()])
    },
  }
}
