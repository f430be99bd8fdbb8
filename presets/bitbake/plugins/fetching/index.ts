// Answers the Python fetcher's requests with the fetcher plugin.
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
import { Operation, type Step } from './operation.ts'
import { PICKLED_STAMPS } from './stamp-format.ts'

type Verb = 'download' | 'unpack' | 'isStored' | 'exists' | 'latestRevision' | 'submodules'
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
  keepServerTimes: true,
  archiveOwner: 'oe',
  retries: 1,
  stallTimeoutMs: 100_000,
}

/** BitBake downloads with wget, and checks a URL with Python's own client. Each heeds other settings. */
const AS_WGET: FetchOptions = {
  ignoredProxyVariables: ['all_proxy', 'ALL_PROXY', 'HTTP_PROXY', 'HTTPS_PROXY', 'FTP_PROXY'],
  awaitChallenge: true,
}
const AS_PYTHON: FetchOptions = { ignoredProxyVariables: ['all_proxy', 'ALL_PROXY'] }

/** Python's None means that a key is absent. */
function withoutNulls<T>(value: unknown): T {
  return JSON.parse(JSON.stringify(value), (_, each) => each ?? undefined)
}

/** Adds the callbacks that Python answers. */
function connect(given: unknown, operation: Operation): Source {
  const source = withoutNulls<Source & { goh1?: string }>(given)
  return {
    ...source,
    submodule: async (submodule) => connect(await operation.ask({ submodule }), operation),
    verify: source.goh1
      ? async (path) => ((await operation.ask({ verify: path })) as string | null) ?? undefined
      : undefined,
  }
}

/** Serves lib/bb/fetch2 with the fetcher plugin. Call it before parsing, which may look revisions up. */
export function serveFetching(requests: RequestServer, plugin: FetcherPlugin = fetcher()): FetchService {
  const operations = new Map<number, Operation>()
  const stores = new Map<string, RevisionStore>()
  let lastId = 0

  async function advance(id: number, answer?: unknown): Promise<Step> {
    const operation = operations.get(id)
    if (!operation)
      return { messages: [], failure: { kind: 'failed', message: 'the transfer was stopped', sha256: undefined } }
    const step = await operation.next(answer)
    if (step.ongoing === undefined) operations.delete(id)
    return step
  }

  function storeFor(key: StoreKey): RevisionStore {
    const name = JSON.stringify(key)
    const store = stores.get(name) ?? revisionStore(withoutNulls(key))
    stores.set(name, store)
    return store
  }

  requests.serve('fetch.start', (verb: Verb, given: unknown, settings: unknown, placement: unknown) => {
    const perform = async (operation: Operation): Promise<unknown> => {
      const source = connect(given, operation)
      const options = {
        ...HABITS,
        ...(verb === 'exists' ? AS_PYTHON : AS_WGET),
        ...withoutNulls<FetchOptions>(settings),
        ...operation.options,
      }
      if (verb === 'unpack') return plugin.unpack(source, withoutNulls<Placement>(placement), options)
      const result = await plugin[verb](source, options)
      return verb === 'download' ? undefined : result
    }
    operations.set(++lastId, new Operation(lastId, perform))
    return advance(lastId)
  })
  requests.serve('fetch.continue', advance)
  requests.serve('fetch.cancel', (id: number) => {
    operations.get(id)?.cancel()
    operations.delete(id)
  })
  requests.serve('fetch.addedScheme', async (name: string, url: string) => {
    const scheme = URL.canParse(url) && (await plugin.hooks.scheme.get(name)?.promise({ url: new URL(url) }))
    return scheme && { hasRevisions: scheme.latestRevision !== undefined }
  })
  requests.serve('fetch.networkNamespace', () => readlinkSync('/proc/self/ns/net'))
  requests.serve('fetch.knownRevision', (store: StoreKey, key: string) => storeFor(store).get(key))
  requests.serve('fetch.settleRevision', (store: StoreKey, key: string, revision: string) =>
    storeFor(store).settle(key, revision),
  )

  return {
    reset: () => stores.clear(),
    async close() {
      const open = [...operations.values()]
      operations.clear()
      for (const operation of open) operation.cancel()
      await Promise.all(open.map(({ finished }) => finished))
    },
  }
}
