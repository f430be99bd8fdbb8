// Opens a TCP connection to a host that may have several addresses (RFC 8305).
import { lookup } from 'node:dns/promises'
import { connect, type Socket } from 'node:net'
import { stalled, stallTimeout } from './patience.ts'
import type { NetworkSettings } from './types.ts'

const HEAD_START_MS = 250

/**
 * Each address gets a head start on the next, and the first to answer wins. Node's own `autoSelectFamily` gives an
 * address up when it tries the next, and so never reaches a far host whose other addresses are of no use.
 */
export function dial(host: string, port: number, settings: NetworkSettings, signal?: AbortSignal): Promise<Socket> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    const pending = new Set<Socket>()
    let untried: string[] = []
    let isOver = false
    let firstFault: unknown
    let headStart: NodeJS.Timeout | undefined
    const deadline = setTimeout(() => end(stalled(settings)), stallTimeout(settings))
    const abort = (): void => end(signal?.reason)

    function end(fault: unknown, winner?: Socket): void {
      isOver = true
      for (const timer of [headStart, deadline]) clearTimeout(timer)
      signal?.removeEventListener('abort', abort)
      for (const socket of pending) if (socket !== winner) socket.destroy()
      if (winner) resolve(winner)
      else reject(fault)
    }

    function tryNext(): void {
      clearTimeout(headStart)
      if (isOver) return
      const address = untried.shift()
      if (address === undefined) return void (pending.size === 0 && end(firstFault))
      const socket = connect({ host: address, port, noDelay: true, keepAlive: true })
      pending.add(socket)
      socket.once('connect', () => end(undefined, socket))
      socket.on('error', (fault) => {
        firstFault ??= fault
        pending.delete(socket)
        tryNext()
      })
      headStart = setTimeout(tryNext, HEAD_START_MS)
    }

    signal?.addEventListener('abort', abort)
    lookup(host, { all: true }).then((found) => {
      untried = found.map(({ address }) => address)
      tryNext()
    }, end)
  })
}
