// What Python scripts start as `bitbake --serve-script SETTINGS`: a tinfoil session, or an engine for plain `import bb`.
import { Socket } from 'node:net'
import { messageOf } from 'tapbake'
import { buildDirectory } from '../engine/metadata/layers/topdir.ts'
import { Channel } from '../services/rpc/channel.ts'
import { mayHaveServer } from './resident/record.ts'
import { type Question, send } from './tinfoil/protocol.ts'

type Settings = { readonly fd: number } & (
  | { readonly kind: 'engine'; readonly release: string | null }
  /** `taken` are the build directories of the script's other sessions. */
  | { readonly kind: 'session'; readonly taken: readonly string[] }
)

/** Ends when the script hangs up. Resolves to the exit code. */
export async function serveScript(text: string): Promise<number> {
  const settings: Settings = JSON.parse(text)
  const script = Channel.overStream(new Socket({ fd: settings.fd }))
  if (settings.kind === 'engine')
    await (await import('./tinfoil/script-engine.ts')).serveEngine(script, settings.release ?? undefined)
  else await serveWhereAsked(script, settings.taken).catch((error) => refuse(script, messageOf(error)))
  return 0
}

async function serveWhereAsked(script: Channel, taken: readonly string[]): Promise<void> {
  const place = { cwd: process.cwd(), env: process.env }
  const topdir = buildDirectory(place.cwd, place.env.BBPATH)
  if (taken.includes(topdir))
    throw new Error(`This script has a tinfoil session in ${topdir} already; shut that down first`)
  const mayBeServed = place.env.BBSERVER || mayHaveServer(topdir)
  const server = mayBeServed && (await (await import('./resident/client.ts')).openScriptSession(place, topdir))
  if (server) await Promise.race([relay(script, server), relay(server, script)])
  else await (await import('./tinfoil/session.ts')).serveSession(script, place)
}

/** Resolves when `from` has hung up. */
async function relay(from: Channel, to: Channel): Promise<void> {
  for (;;) {
    const lines = await from.receiveSome(() => false).catch(() => undefined)
    if (!lines) return
    to.send(lines)
  }
}

async function refuse(script: Channel, error: string): Promise<void> {
  for (;;) {
    const question = (await script.receiveMessage().catch(() => undefined)) as Question | undefined
    if (!question) return
    send(script, { id: question[0], error })
  }
}
