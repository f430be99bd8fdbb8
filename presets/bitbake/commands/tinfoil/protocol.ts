// The lines of JSON between a script and its server. lib/bb/tinfoil/_connection.py is the other end.
import type { Channel } from '../../services/rpc/channel.ts'

export type Question = readonly [id: number, command: string, args: readonly unknown[]]

export type ToScript =
  | { readonly id: number; readonly result: unknown }
  | { readonly id?: number; readonly error: string }
  | { readonly log: { level: number; message: string; logger?: string; taskpid?: number } }
  | { readonly progress: readonly [label: string, done: number, total: number] }
  /** An event by its full class name, with the arguments to make it from or with its pickle in base64. */
  | { readonly event: string; readonly args: readonly unknown[] }
  | { readonly event: string; readonly pickled: string }
  /** Where a script's engine listens. */
  | { readonly host: string; readonly requests: string }

export function send(channel: Channel, message: ToScript): void {
  if (!channel.ended) channel.send([JSON.stringify(message)])
}
