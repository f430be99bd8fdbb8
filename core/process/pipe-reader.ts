// Reads a pipe without Node's streams, whose cost for each message adds up over thousands of short commands.
import { type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net'
import { StringDecoder } from 'node:string_decoder'

type OnChunk = (chunk: Buffer) => void

/** Shared by all pipes, so a chunk holds only until its handler returns. */
const buffer = Buffer.allocUnsafe(65536)

export function readPipe(fd: number, onChunk: OnChunk): Socket {
  const callback = (size: number): boolean => {
    onChunk(buffer.subarray(0, size))
    return true
  }
  const options: SocketConstructorOpts & { onread: OnReadOpts } = {
    fd,
    readable: true,
    writable: false,
    onread: { buffer, callback },
  }
  return new Socket(options)
}

export function byLine(onLine: (line: string) => void): OnChunk {
  const decoder = new StringDecoder()
  let unfinished = ''
  return (chunk) => {
    const lines = (unfinished + decoder.write(chunk)).split('\n')
    unfinished = lines.pop() ?? ''
    for (const line of lines) onLine(line)
  }
}
