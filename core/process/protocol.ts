// What the runner and the spawner say to each other.

/** The runner sends the spawner one of these a line, as JSON. */
export type Request =
  /** Without `env`, the previous request's is used again. */
  | { type: 'spawn'; id: number; argv: readonly string[]; cwd: string; env?: Record<string, string | undefined> }
  | { type: 'signal'; id: number; signal: NodeJS.Signals }
  /** Ends all that a command started, and is answered by `gone`. `daemons` includes those in sessions of their own. */
  | { type: 'end'; id: number; graceMs: number; daemons: boolean }
  | { type: 'guard' | 'release'; pid: number }
  /** Kills what finished commands left behind. */
  | { type: 'sweep' }

export type SpawnRequest = Extract<Request, { type: 'spawn' }>

export type ProcessExit = { exitCode: number } | { signal: string } | { error: string }

export interface ExitReport {
  readonly exit: ProcessExit
  readonly group: number | undefined
  /** Some of its processes may live on: their output keeps coming, until `gone`. */
  readonly livesOn: boolean
}

/** The spawner answers in frames: a kind (1 byte), the command's id (4), a length (4), and that many bytes. */
export const FRAME = { output: 0, pid: 1, exit: 2, gone: 3 } as const
export const HEADER_SIZE = 9

export function encodeFrame(kind: number, id: number, body: Uint8Array): Buffer {
  const frame = Buffer.allocUnsafe(HEADER_SIZE + body.length)
  frame.writeUInt8(kind, 0)
  frame.writeUInt32LE(id, 1)
  frame.writeUInt32LE(body.length, 5)
  frame.set(body, HEADER_SIZE)
  return frame
}

export function frameDecoder(onFrame: (kind: number, id: number, body: Buffer) => void): (chunk: Buffer) => void {
  let rest: Buffer = Buffer.alloc(0)
  return (chunk) => {
    rest = rest.length ? Buffer.concat([rest, chunk]) : chunk
    while (rest.length >= HEADER_SIZE) {
      const end = HEADER_SIZE + rest.readUInt32LE(5)
      if (rest.length < end) break
      const frame = rest
      rest = rest.subarray(end)
      onFrame(frame.readUInt8(0), frame.readUInt32LE(1), frame.subarray(HEADER_SIZE, end))
    }
  }
}
