// Opens the hash equivalence and PR services that a build is configured to use.
import { join, resolve } from 'node:path'
import type { Metadata } from '../engine/workers/index.ts'
import type { RequestServer } from '../engine/workers/types.ts'
import { MetadataError } from '../errors.ts'
import { connectHashServer } from './hash-equivalence/client.ts'
import { hashService } from './hash-equivalence/service.ts'
import { PR_PROTOCOL, prService } from './pr/service.ts'
import { isListening, parseAddress } from './rpc/address.ts'
import { RpcClient } from './rpc/client.ts'
import { runCommand, type Service, serve } from './rpc/server.ts'

const VARIABLES = [
  'BB_HASHSERVE',
  'BB_HASHSERVE_DB_DIR',
  'BB_HASHSERVE_UPSTREAM',
  'PRSERV_HOST',
  'PRSERV_UPSTREAM',
  'PERSISTENT_DIR',
  'CACHE',
] as const

/** As for downloads, the configuration's values come before the environment's. */
const NETWORK_VARIABLES = ['SSL_CERT_FILE', 'SSL_CERT_DIR', 'https_proxy', 'HTTPS_PROXY', 'no_proxy', 'NO_PROXY']

type Environment = Readonly<Record<string, string | undefined>>
type Settings = Partial<Record<(typeof VARIABLES)[number], string>>
type Warn = (message: string) => void

export interface Services {
  stop(): Promise<void>
}

function databaseFile(metadata: Metadata, folder: string | undefined, name: string): string {
  if (!folder) throw new MetadataError(`Set PERSISTENT_DIR or CACHE to the folder that is to hold ${name}`)
  return resolve(metadata.topdir, folder, name)
}

function checkAddress(variable: string, address: string): void {
  try {
    parseAddress(address)
  } catch (error) {
    throw new MetadataError(`${variable}: ${(error as Error).message}`)
  }
}

async function startHashServer(metadata: Metadata, settings: Settings, env: Environment, warn: Warn) {
  const { BB_HASHSERVE: wanted, BB_HASHSERVE_UPSTREAM: upstream } = settings
  const own = `unix://${join(metadata.topdir, 'hashserve.sock')}`
  if (wanted !== 'auto' && wanted !== own) {
    if (wanted) checkAddress('BB_HASHSERVE', wanted)
    return undefined
  }
  if (await isListening(parseAddress(own))) return undefined
  const folder = settings.BB_HASHSERVE_DB_DIR || settings.PERSISTENT_DIR || settings.CACHE
  return serve(hashService({ file: databaseFile(metadata, folder, 'hashserv.db'), upstream, env, warn }), own, warn)
}

function isOwnPrService(address: string): boolean {
  return /^(localhost|127\.0\.0\.1):0+$/i.test(address.trim())
}

/** Returns the build's own PR service, which needs no socket since only this process calls it. */
async function startPrService(metadata: Metadata, settings: Settings): Promise<Service | undefined> {
  const address = settings.PRSERV_HOST?.trim()
  if (!address) return undefined
  if (isOwnPrService(address)) {
    const file = databaseFile(metadata, settings.PERSISTENT_DIR || settings.CACHE, 'prserv.sqlite3')
    return prService({ file, upstream: settings.PRSERV_UPSTREAM })
  }
  checkAddress('PRSERV_HOST', address)
  if (metadata.release.services.xmlRpcPrService && (await isListening(parseAddress(address)))) return undefined
  const client = new RpcClient(PR_PROTOCOL, address)
  await client.invoke('ping').catch((error: Error) => {
    throw new MetadataError(`PRSERV_HOST: ${error.message}`)
  })
  await client.close()
  return undefined
}

/** Answers lib/prserv and lib/hashserv. Returns the connections that this opens, which all tasks share. */
export function servePython(
  requests: RequestServer,
  ownPrService: Service | undefined,
  env: Environment,
): ReadonlyMap<string, RpcClient> {
  const clients = new Map<string, RpcClient>()
  function client(key: readonly unknown[], create: () => RpcClient): RpcClient {
    const found = clients.get(JSON.stringify(key)) ?? create()
    clients.set(JSON.stringify(key), found)
    return found
  }
  type Login = [address: string, username: string | null, password: string | null]
  const hashClient = ([address, username, password]: Login) =>
    client([address, username, password], () =>
      connectHashServer({ address, username: username ?? undefined, password: password ?? undefined, env }),
    )

  requests.serve('services.hash', (login: Login, name: string, argument: unknown) =>
    hashClient(login).invoke(name, argument),
  )
  requests.serve('services.hashStream', (login: Login, name: string, lines: string[]) =>
    hashClient(login).stream(name, lines),
  )
  requests.serve('services.pr', (address: string, name: string, argument: unknown) => {
    if (!isOwnPrService(address)) {
      return client([address], () => new RpcClient(PR_PROTOCOL, address)).invoke(name, argument)
    }
    if (!ownPrService) throw new Error('No local PR service runs: set PRSERV_HOST = "localhost:0" in a .conf file')
    return runCommand(ownPrService, name, argument)
  })
  return clients
}

/**
 * Starts the services that the configuration asks for, and serves Python's `prserv` and `hashserv` modules.
 * Call it before the first signature or task. Databases are opened only when first needed.
 */
export async function startServices(
  metadata: Metadata,
  warn: Warn,
  { isRemoteJob = false, env: inherited = process.env }: { isRemoteJob?: boolean; env?: Environment } = {},
): Promise<Services> {
  const settings: Settings = await metadata.data.variables(VARIABLES)
  const configured = Object.entries(await metadata.data.variables(NETWORK_VARIABLES)).filter(([, value]) => value)
  const env = { ...inherited, ...Object.fromEntries(configured) }
  const ownPrService = await startPrService(metadata, settings)
  // From another machine the build's own socket looks dead, and must not be replaced.
  const hashServer = isRemoteJob ? undefined : await startHashServer(metadata, settings, env, warn)

  const clients = servePython(metadata.requests, ownPrService, env)
  return {
    async stop() {
      await Promise.all([...clients.values(), ownPrService].map((one) => one?.close()))
      await hashServer?.close()
    },
  }
}
