// What Python scripts start as `bitbake --serve-script SETTINGS`: a tinfoil session, or an engine for plain `import bb`.
import { Socket } from 'node:net'
import { Channel } from '../../services/rpc/channel.ts'

type Settings = { readonly fd: number } & (
  | { readonly kind: 'engine'; readonly release: string | null }
  /** `taken` are the build directories of the script's other sessions. */
  | { readonly kind: 'session'; readonly taken: readonly string[] }
)

/** Ends when the script hangs up. Resolves to the exit code. */
export async function serveScript(text: string): Promise<number> {
  const settings: Settings = JSON.parse(text)
  const channel = Channel.overStream(new Socket({ fd: settings.fd }))
  if (settings.kind === 'engine')
    await (await import('./script-engine.ts')).serveEngine(channel, settings.release ?? undefined)
  return 0
}
