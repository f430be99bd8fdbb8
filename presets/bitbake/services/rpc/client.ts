import { once } from 'node:events'
import { redact } from 'tapbake'
import type { NetworkSettings } from 'tapbake/plugins/fetcher'
import { serial } from '../serial.ts'
import { connectTo, parseAddress } from './address.ts'
import { Channel, LONGEST_MESSAGE } from './channel.ts'

const TIMEOUT_MS = 30_000
/** A server may have dropped an idle connection, or restarted. Every command is safe to send again. */
const ATTEMPTS = 3

/** For a server's own upstream: all attempts must end before that server's clients give up. */
export const UPSTREAM: ClientOptions = { timeoutMs: 8_000 }

export interface ClientOptions {
  readonly login?: { readonly username: string; readonly token: string } | undefined
  /** The user to act as after logging in. */
  readonly become?: string | undefined
  /** How long the server may be silent. */
  readonly timeoutMs?: number
  /** Names the proxies and authorities for `wss://`. Default: the process's. */
  readonly env?: NetworkSettings['env'] | undefined
}

export interface Protocol {
  /** For messages, such as `PR service`. */
  readonly title: string
  /** The first line of a connection. */
  readonly greeting: string
}

/** The server understood and said no, so another attempt is pointless. */
export class RefusedError extends Error {}

/** As for downloads, ALL_PROXY is left to Git. */
async function routeTo(text: string, settings: NetworkSettings): Promise<object> {
  if (!text.startsWith('wss:')) return {}
  const { network } = await import('tapbake/plugins/fetcher')
  const url = new URL(text.replace('wss:', 'https:'))
  return network({ ...settings, ignoredProxyVariables: ['all_proxy', 'ALL_PROXY'] }).connectionTo(url)
}

async function openChannel(text: string, { timeoutMs = TIMEOUT_MS, env }: ClientOptions): Promise<Channel> {
  const address = parseAddress(text)
  if (address.kind !== 'websocket') return Channel.overStream(await connectTo(address, timeoutMs), timeoutMs)
  const { WebSocket } = await import('ws')
  const route = await routeTo(text, { env, stallTimeoutMs: timeoutMs })
  const socket = new WebSocket(text, { ...route, handshakeTimeout: timeoutMs, maxPayload: LONGEST_MESSAGE })
  const channel = Channel.overWebSocket(socket, timeoutMs)
  await once(socket, 'open')
  return channel
}

async function ask(channel: Channel, command: string, argument: unknown): Promise<unknown> {
  channel.sendMessage({ [command]: argument })
  const reply = await channel.receiveMessage()
  const refusal = (reply as { 'invoke-error'?: { message: string } } | null)?.['invoke-error']
  if (refusal) throw new RefusedError(refusal.message)
  return reply
}

/** The client side of the protocol that BitBake's services share. It connects on first use. */
export class RpcClient {
  #channel: Channel | undefined
  readonly #inTurn = serial()

  constructor(
    private readonly protocol: Protocol,
    readonly address: string,
    private readonly options: ClientOptions = {},
  ) {}

  invoke<Reply>(command: string, argument: unknown = {}): Promise<Reply> {
    return this.#exchange((channel) => ask(channel, command, argument)) as Promise<Reply>
  }

  /** Sends all lines at once to a streaming command, and returns the answer to each. */
  async stream(command: string, lines: readonly string[]): Promise<string[]> {
    if (lines.length === 0) return []
    return this.#exchange(async (channel) => {
      if ((await ask(channel, command, null)) !== 'ok') throw new RefusedError(`${command} is not supported`)
      channel.send([...lines, 'END'])
      let answers: string[] = []
      while (answers.length <= lines.length) answers = answers.concat(await channel.receiveSome(() => false))
      if (answers.pop() !== 'ok' || answers.length !== lines.length) throw new Error('the answers are out of step')
      return answers
    })
  }

  close(): Promise<void> {
    return this.#inTurn(async () => this.#disconnect())
  }

  #disconnect(): void {
    this.#channel?.close()
    this.#channel = undefined
  }

  async #connect(): Promise<Channel> {
    const { login, become } = this.options
    this.#channel = await openChannel(this.address, this.options)
    this.#channel.send([this.protocol.greeting, ''])
    if (login) await ask(this.#channel, 'auth', login)
    if (become) await ask(this.#channel, 'become-user', { username: become })
    return this.#channel
  }

  #exchange<Result>(talk: (channel: Channel) => Promise<Result>): Promise<Result> {
    return this.#inTurn(async () => {
      for (let attempt = 1; ; attempt++) {
        try {
          return await talk(this.#channel ?? (await this.#connect()))
        } catch (cause) {
          this.#disconnect()
          const server = `${this.protocol.title} at ${redact(this.address)}`
          const { message, code } = cause as NodeJS.ErrnoException
          if (cause instanceof RefusedError)
            throw new RefusedError(`The ${server} refused: ${redact(message, [this.options.login?.token])}`)
          const reason = cause instanceof SyntaxError ? 'it speaks another protocol' : message || code
          if (attempt === ATTEMPTS) throw new Error(`Cannot talk to the ${server}: ${reason}`, { cause })
        }
      }
    })
  }
}
