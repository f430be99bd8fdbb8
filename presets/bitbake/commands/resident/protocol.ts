import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto'
import type { Channel } from '../../services/rpc/channel.ts'

// Each side proves that it has the token without sending it. The client checks too, because a request holds its
// whole environment, and anyone may take over a dead server's port.

const PROTOCOL = 'tapbake-server 1'

export interface Terminal {
  readonly isTTY: boolean
  readonly columns: number | undefined
}

export interface RunRequest {
  readonly kind: 'run'
  readonly argv: readonly string[]
  readonly cwd: string
  readonly env: Readonly<Record<string, string | undefined>>
  readonly umask: number
  readonly stdout: Terminal
  readonly stderr: Terminal
}

/** After this, the connection carries the messages of ../tinfoil/protocol.ts. */
export interface ScriptRequest extends Pick<RunRequest, 'cwd' | 'env' | 'umask'> {
  readonly kind: 'script'
}

export type Request = (RunRequest | ScriptRequest | { readonly kind: 'status' | 'stop' }) & {
  /** The server's idle limit from now on. A negative one is none. */
  readonly idleSeconds?: number | undefined
}

/** Output is in base64. During a run, each message from the client is one Ctrl-C. */
export type Reply = { readonly stream: 'stdout' | 'stderr'; readonly data: string } | { readonly exitCode: number }

export function send(channel: Channel, message: object): void {
  channel.send([JSON.stringify(message)])
}

export function newSecret(): string {
  return randomBytes(24).toString('hex')
}

function proof(token: string, role: 'client' | 'server', nonce: unknown): string {
  return createHmac('sha256', token).update(`${role} ${nonce}`).digest('hex')
}

function proves(given: unknown, expected: string): boolean {
  const [a, b] = [Buffer.from(String(given)), Buffer.from(expected)]
  return a.length === b.length && timingSafeEqual(a, b)
}

async function receiveFields(channel: Channel): Promise<Record<string, unknown>> {
  return Object(await channel.receiveMessage())
}

/** The server's half. Returns whether the client has the token. */
export async function admitClient(channel: Channel, topdir: string, token: string): Promise<boolean> {
  const nonce = newSecret()
  send(channel, { protocol: PROTOCOL, topdir, nonce })
  const answer = await receiveFields(channel)
  const admitted = proves(answer.proof, proof(token, 'client', nonce))
  send(channel, admitted ? { proof: proof(token, 'server', answer.nonce) } : {})
  return admitted
}

/** The client's half. Returns the server's build directory, or throws the reason for not going on. */
export async function greetServer(channel: Channel, tokenFor: (topdir: string) => string | undefined): Promise<string> {
  const greeting = await receiveFields(channel)
  if (greeting.protocol !== PROTOCOL) throw new Error(`it does not speak "${PROTOCOL}"`)
  const topdir = String(greeting.topdir)
  const token = tokenFor(topdir)
  if (!token) throw new Error('it is not yours, so give its token in BBTOKEN or with --token')
  const nonce = newSecret()
  send(channel, { proof: proof(token, 'client', greeting.nonce), nonce })
  if (!proves((await receiveFields(channel)).proof, proof(token, 'server', nonce)))
    throw new Error('it has another token')
  return topdir
}
