import { type ClientOptions, type Protocol, RpcClient } from '../rpc/client.ts'

export const HASH_PROTOCOL: Protocol = { title: 'hash equivalence server', greeting: 'OEHASHEQUIV 1.1' }

export interface TaskKey {
  /** Names the way in which outputs are hashed. Hashes of different methods never meet. */
  readonly method: string
  readonly taskhash: string
}

export interface Equivalence extends TaskKey {
  readonly unihash: string
}

/** What a task produced. The optional parts only help people who inspect the database. */
export interface OutputReport extends Equivalence {
  readonly outhash: string
  readonly owner?: string | null
  readonly PN?: string | null
  readonly PV?: string | null
  readonly PR?: string | null
  readonly task?: string | null
  readonly outhash_siginfo?: string | null
}

export interface HashServerOptions extends Pick<ClientOptions, 'env'> {
  /** `unix://PATH`, `HOST:PORT`, `ws://...` or `wss://...`. */
  readonly address: string
  readonly username?: string | undefined
  readonly password?: string | undefined
}

export class HashClient extends RpcClient {
  /** The unihash of each task that the server knows. */
  async getUnihashes(queries: readonly TaskKey[]): Promise<(string | undefined)[]> {
    const lines = queries.map(({ method, taskhash }) => `${method} ${taskhash}`)
    return (await this.stream('get-stream', lines)).map((unihash) => unihash || undefined)
  }

  async unihashesExist(unihashes: readonly string[]): Promise<boolean[]> {
    return (await this.stream('exists-stream', unihashes)).map((answer) => answer === 'true')
  }

  /** Returns the task's unihash, which is an earlier task's if that gave the same output. */
  async report(output: OutputReport): Promise<string> {
    return (await this.invoke<Equivalence>('report', output)).unihash
  }

  /** Proposes a unihash for a task, and returns the one that it has now. */
  async reportEquivalent(equivalence: Equivalence): Promise<string> {
    return (await this.invoke<Equivalence>('report-equiv', equivalence)).unihash
  }
}

/** Connects on first use and again when needed. Failures are errors that name the address. */
export function connectHashServer({ address, username, password = '', env }: HashServerOptions): HashClient {
  return new HashClient(HASH_PROTOCOL, address, { env, login: username ? { username, token: password } : undefined })
}
