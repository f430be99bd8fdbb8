import { closeSync, lstatSync, openSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { connect, type Server, type Socket } from 'node:net'
import { basename, dirname, resolve } from 'node:path'
import { errorCode, redact } from 'tapbake'

export type Address =
  | { readonly kind: 'unix'; readonly path: string }
  | { readonly kind: 'tcp' | 'websocket'; readonly host: string; readonly port: number }

export function parseAddress(text: string): Address {
  if (text.startsWith('unix://')) return { kind: 'unix', path: resolve(text.slice('unix://'.length)) }
  const withHost = text.replace(/^ws:\/\/:/, 'ws://localhost:')
  if (/^wss?:\/\//.test(text) && URL.canParse(withHost)) {
    const url = new URL(withHost)
    const port = Number(url.port || (url.protocol === 'wss:' ? 443 : 80))
    return { kind: 'websocket', host: url.hostname.replace(/^\[|\]$/g, ''), port }
  }
  const [, bracketed, plain, port] = /^(?:\[([^\]]+)\]|([^:/\s]*)):(\d+)$/.exec(text.trim()) ?? []
  if (port === undefined || Number(port) > 65535) {
    throw new Error(`"${redact(text)}" is not an address: write HOST:PORT, unix://PATH or ws://HOST:PORT`)
  }
  return { kind: 'tcp', host: bracketed ?? (plain || 'localhost'), port: Number(port) }
}

const LONGEST_SOCKET_PATH = 107

/** A name for a Unix socket that fits the kernel's limit, however deep its folder. It holds until `release`. */
function socketName(path: string): { path: string; release(): void } {
  if (Buffer.byteLength(path) <= LONGEST_SOCKET_PATH) return { path, release() {} }
  const folder = openSync(dirname(path), 'r')
  return { path: `/proc/self/fd/${folder}/${basename(path)}`, release: () => closeSync(folder) }
}

export function connectTo(address: Address, timeoutMs = 30_000): Promise<Socket> {
  return new Promise((done, fail) => {
    const name = address.kind === 'unix' ? socketName(address.path) : undefined
    const socket = connect({ ...address, ...name, noDelay: true, keepAlive: true, timeout: timeoutMs })
    socket.once('timeout', () => socket.destroy(new Error(`no connection within ${timeoutMs / 1000} s`)))
    socket.once('error', fail)
    socket.once('close', () => name?.release())
    socket.once('connect', () => done(socket.setTimeout(0)))
  })
}

export async function isListening(address: Address): Promise<boolean> {
  try {
    ;(await connectTo(address)).destroy()
    return true
  } catch (error) {
    // Another user's socket may well be alive.
    return errorCode(error) === 'EACCES'
  }
}

/** Returns the address as clients write it, with the port that was picked. A dead server's socket is replaced. */
export async function listenOn(server: Server, address: Address, reusePort = false): Promise<string> {
  const listen = (options: object) =>
    new Promise<void>((done, fail) => {
      server.once('error', fail).listen(options, done)
    })
  if (address.kind === 'unix') {
    if (await isListening(address)) throw new Error(`Another server is listening on ${address.path}`)
    await removeSocket(address.path)
    const name = socketName(address.path)
    server.once('close', name.release)
    await listen({ path: name.path })
    return `unix://${address.path}`
  }
  // "localhost" may resolve to ::1, which clients that ask for 127.0.0.1 would not reach.
  await listen({ host: address.host === 'localhost' ? '127.0.0.1' : address.host, port: address.port, reusePort })
  const bound = server.address() as { address: string; port: number }
  const host = bound.address.includes(':') ? `[${bound.address}]` : bound.address
  return `${address.kind === 'websocket' ? 'ws://' : ''}${host}:${bound.port}`
}

async function removeSocket(path: string): Promise<void> {
  const found = lstatSync(path, { throwIfNoEntry: false })
  if (found && !found.isSocket()) throw new Error(`Cannot listen on ${path}: it exists and is not a socket`)
  await rm(path, { force: true })
}
