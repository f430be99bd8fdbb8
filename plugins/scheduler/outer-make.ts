// The jobserver of a make that started this process.
import { closeSync, constants, openSync, readlinkSync, readSync, statSync, writeSync } from 'node:fs'
import { errorCode, messageOf } from 'tapbake'

/** Where a pool gets every token but its first, which is the process's own. */
export interface TokenSource {
  take(): boolean
  giveBack(): void
  close(): void
}

const AUTHORITY = /--jobserver-(?:auth|fds)=(?:fifo:(\S+)|(\d+),(\d+))/g
export const READ_WITHOUT_WAITING = constants.O_RDWR | constants.O_NONBLOCK

/** How many bytes it read from a pipe that was opened not to wait. */
export function readAvailable(descriptor: number, into: Buffer): number {
  try {
    return readSync(descriptor, into)
  } catch (error) {
    if (errorCode(error) === 'EAGAIN') return 0
    throw error
  }
}

/** Unless make passed the descriptor on, that number is one of Node's own, which the parent cannot have. */
function inheritedPipe(descriptor: string): string {
  const path = `/proc/self/fd/${descriptor}`
  if (readlinkSync(path) !== readlinkSync(`/proc/${process.ppid}/fd/${descriptor}`))
    throw new Error('it was not passed on')
  return path
}

/** Nothing if MAKEFLAGS names no jobserver. */
export function joinOuterMake(makeFlags = '', warn: (message: string) => void): TokenSource | undefined {
  const authority = [...makeFlags.matchAll(AUTHORITY)].at(-1)
  if (!authority) return undefined
  let pipe: number
  try {
    const path = authority[1] ?? inheritedPipe(authority[2])
    if (!statSync(path).isFIFO()) throw new Error(`${path} is not a pipe`)
    pipe = openSync(path, READ_WITHOUT_WAITING)
  } catch (error) {
    const advice = 'Start its recipe line with "+", and call tapbake directly.'
    warn(`Cannot join the jobserver of the outer make, so this run has its own: ${messageOf(error)}. ${advice}`)
    return undefined
  }
  // make wants the very bytes back.
  const held: Buffer[] = []
  return {
    take() {
      const token = Buffer.alloc(1)
      return readAvailable(pipe, token) > 0 && held.push(token) > 0
    },
    giveBack: () => void writeSync(pipe, held.pop() as Buffer),
    close: () => closeSync(pipe),
  }
}
