// One tinfoil session: answers a script's commands, in this process or in a resident server.
import { didYouMean, messageOf } from 'tapbake'
import type { Channel } from '../../services/rpc/channel.ts'
import { serial } from '../../services/serial.ts'
import { LentStores } from './lent-stores.ts'
import { type CommandContext, LONG_COMMANDS } from './long-commands.ts'
import { ScriptOutput } from './output.ts'
import { type Question, send } from './protocol.ts'
import { recipeCommands } from './recipe-commands.ts'
import { type OpenSettings, type Place, Workspace } from './workspace.ts'

type Command = (...args: never[]) => unknown

class ScriptSession {
  readonly #stores: LentStores
  readonly #commands: ReadonlyMap<string, Command>
  #running: { readonly name: string; readonly stop: AbortController; readonly ended: Promise<void> } | undefined
  isClosed = false

  constructor(
    private readonly workspace: Workspace,
    private readonly output: ScriptOutput,
  ) {
    this.#stores = new LentStores(workspace)
    const longCommands = Object.entries(LONG_COMMANDS).map(([name, command]) => [
      name,
      (...args: never[]) => this.#start(name, (context) => (command as Command)(context as never, ...args)),
    ])
    this.#commands = new Map(
      Object.entries({
        ...this.#stores.commands,
        ...recipeCommands(workspace),
        ...Object.fromEntries(longCommands),
        ping: () => 'Still alive!',
        listen: (mask: string[]) => workspace.listen(mask),
        parseRecipes: () => this.#reread(() => workspace.refresh().then(() => workspace.recipes())),
        revalidateCaches: () => this.#reread(() => workspace.refreshConfiguration()),
        stateShutdown: () => this.#stop('drain'),
        stateForceShutdown: () => this.#stop('kill'),
        close: () => this.#close(),
      }),
    )
  }

  answer(name: string, args: readonly unknown[]): unknown {
    const command = this.#commands.get(name)
    if (!command) throw new Error(`tapbake has no command "${name}".${didYouMean(name, [...this.#commands.keys()])}`)
    return command(...(args as never[]))
  }

  /** For when the script has gone without a word. */
  async abandon(): Promise<void> {
    this.#stop('kill')
    this.workspace.abandoned.abort()
    await this.#running?.ended
    await this.workspace.close()
  }

  async #close(): Promise<void> {
    this.#stop('drain')
    await this.#running?.ended
    await this.workspace.listen([])
    await this.#stores.releaseAll()
    await this.workspace.close()
    this.isClosed = true
  }

  /** Resolves to the multiconfigs, which may have changed. */
  async #reread(work: () => Promise<unknown>): Promise<readonly string[]> {
    this.#refuseIfRunning()
    await work()
    return this.workspace.current.session.metadata.multiconfigs
  }

  #start(name: string, command: (context: CommandContext) => unknown): true {
    this.#refuseIfRunning()
    const { workspace, output } = this
    const stop = new AbortController()
    const perform = async (): Promise<void> => {
      try {
        await command({ workspace, output, signal: stop.signal })
      } finally {
        await workspace.eventsSettled()
      }
    }
    // These two come whatever the mask says, since a script that missed one would wait for ever.
    const end = (event: string, ...args: unknown[]): void => {
      this.#running = workspace.run = undefined
      output.send({ event, args })
    }
    const ended = perform().then(
      () => end('bb.command.CommandCompleted'),
      (error) => end('bb.command.CommandFailed', messageOf(error)),
    )
    this.#running = { name, stop, ended }
    return true
  }

  #stop(mode: 'drain' | 'kill'): void {
    const { run } = this.workspace
    if (run) run.stop(mode, 'The script has stopped the build')
    else this.#running?.stop.abort()
  }

  #refuseIfRunning(): void {
    if (this.#running) throw new Error(`${this.#running.name} is still running; wait for CommandCompleted first`)
  }
}

/** Resolves when the script has hung up and all is tidied away: to true if it had shut the session down. */
export async function serveSession(channel: Channel, place: Place): Promise<boolean> {
  const inTurn = serial()
  let session: ScriptSession | undefined

  async function open(settings: OpenSettings): Promise<object> {
    const output = new ScriptOutput(channel, settings.debug)
    const workspace = new Workspace(place, settings, output)
    session = new ScriptSession(workspace, output)
    await workspace.refresh()
    const { topdir, release, multiconfigs } = workspace.current.session.metadata
    return { topdir, release, multiconfigs }
  }

  async function answer([id, command, args]: Question): Promise<void> {
    try {
      send(channel, {
        id,
        result: (await (session ? session.answer(command, args) : open(args[0] as OpenSettings))) ?? null,
      })
    } catch (error) {
      send(channel, { id, error: messageOf(error) })
    }
  }

  // Reading goes on during a command, so that the script's death is seen at once.
  for (;;) {
    const question = (await channel.receiveMessage().catch(() => undefined)) as Question | undefined
    if (!question) break
    void inTurn(() => answer(question))
  }
  if (session?.isClosed) return true
  await session?.abandon().catch(() => undefined)
  // What was being opened meanwhile.
  await inTurn(async () => session?.abandon()).catch(() => undefined)
  return false
}
