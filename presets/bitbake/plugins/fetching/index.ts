import { readlinkSync } from 'node:fs'
import {
  type FetcherPlugin,
  type FetchOptions,
  fetcher,
  type Placement,
  type RevisionStore,
  revisionStore,
  type Source,
} from 'tapbake/plugins/fetcher'
import type { RequestServer } from '../../engine/workers/types.ts'
import { Session, type Step } from './session.ts'
import { PICKLED_STAMPS } from './stamp-format.ts'

type Operation = 'download' | 'unpack' | 'isStored' | 'exists' | 'latestRevision' | 'submodules'
type StoreKey = Parameters<typeof revisionStore>[0]

export interface FetchService {
  /** Forgets the floating revisions, before another build. */
  reset(): void
  /** Stops the transfers that are under way. */
  close(): Promise<void>
}

/** What makes the plugin keep DL_DIR as BitBake does. The variables of each recipe add the rest. */
const HABITS: FetchOptions = {
  stampFormat: PICKLED_STAMPS,
  linkLocalMirrors: true,
  rejectEmpty: true,
  retries: 1,
  stallTimeoutMs: 100_000,
}

/** Python's None means that a key is absent. */
function withoutNulls<T>(value: unknown): T {
  return JSON.parse(JSON.stringify(value), (_, each) => each ?? undefined)
}

/** Adds the callbacks that Python answers. */
function connect(given: unknown, session: Session): Source {
  const source = withoutNulls<Source & { goh1?: string }>(given)
  return {
    ...source,
    submodule: async (submodule) => connect(await session.ask({ submodule }), session),
    verify: source.goh1
      ? async (path) => ((await session.ask({ verify: path })) as string | null) ?? undefined
      : undefined,
  }
}

/** Serves lib/bb/fetch2 with the fetcher plugin. Call it before parsing, which may look revisions up. */
export function serveFetching(requests: RequestServer, plugin: FetcherPlugin = fetcher()): FetchService {
  const sessions = new Map<number, Session>()
  const stores = new Map<string, RevisionStore>()
  let lastId = 0

  async function advance(id: number, answer?: unknown): Promise<Step> {
    const session = sessions.get(id)
    if (!session)
      return { messages: [], failure: { kind: 'failed', message: 'the transfer was stopped', sha256: undefined } }
    const step = await session.next(answer)
    if (step.session === undefined) sessions.delete(id)
    return step
  }

  function storeFor(key: StoreKey): RevisionStore {
    const name = JSON.stringify(key)
    const store = stores.get(name) ?? revisionStore(withoutNulls(key))
    stores.set(name, store)
    return store
  }

  requests.serve('fetch.start', (operation: Operation, given: unknown, settings: unknown, placement: unknown) => {
    const perform = async (session: Session): Promise<unknown> => {
      const source = connect(given, session)
      const options = { ...HABITS, ...withoutNulls<FetchOptions>(settings), ...session.options }
      if (operation === 'unpack') return plugin.unpack(source, withoutNulls<Placement>(placement), options)
      const result = await plugin[operation](source, options)
      return operation === 'download' ? undefined : result
    }
    sessions.set(++lastId, new Session(lastId, perform))
    return advance(lastId)
  })
  requests.serve('fetch.continue', advance)
  requests.serve('fetch.cancel', (id: number) => {
    sessions.get(id)?.cancel()
    sessions.delete(id)
  })
  requests.serve('fetch.networkNamespace', () => readlinkSync('/proc/self/ns/net'))
  requests.serve('fetch.knownRevision', (store: StoreKey, key: string) => storeFor(store).get(key))
  requests.serve('fetch.settleRevision', (store: StoreKey, key: string, revision: string) =>
    storeFor(store).settle(key, revision),
  )

  return {
    reset: () => stores.clear(),
    async close() {
      const open = [...sessions.values()]
      sessions.clear()
      for (const session of open) session.cancel()
      await Promise.all(open.map(({ finished }) => finished))
    },
  }
}
