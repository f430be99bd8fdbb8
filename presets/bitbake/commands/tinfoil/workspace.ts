// The build directory as one script sees it: read again when its files change, with the script's own edits on top.
import type { Plugin, Run } from 'tapbake'
import type { RecipeInfo } from '../../engine/metadata/recipes/recipe-info.ts'
import type { PythonCall } from '../../engine/workers/hosts/startup.ts'
import { type Metadata, openMetadata } from '../../engine/workers/index.ts'
import type { MetadataOptions } from '../../engine/workers/types.ts'
import type { Invocation } from '../bitbake/command.ts'
import { type OpenRunner, openRunner } from '../open-runner.ts'
import type { ScriptOutput } from './output.ts'

export type Place = Pick<Invocation, 'cwd' | 'env' | 'openMetadata'>

export interface OpenSettings {
  readonly tracking: boolean
  readonly debug: boolean
  readonly prefiles: readonly string[]
  readonly postfiles: readonly string[]
}

const NAME = 'bitbake-tinfoil'

export class Workspace {
  /** The build under way, once it has tasks. */
  run: Run | undefined
  /** Aborts when the script has died, after which nothing waits for the layers' Python. */
  readonly abandoned = new AbortController()
  #open: OpenRunner | undefined
  #recipes: Promise<readonly RecipeInfo[]> | undefined
  /** All stay open to the end, since the script may hold datastores of any. */
  readonly #readings: Metadata[] = []
  /** Pickled writes to the configuration. */
  readonly #edits: string[] = []
  #editsRead = 0
  /** Changed in place: the hosts of fakeroot tasks, which start during a build, get it through the options. */
  readonly #eventMask: string[] = []

  constructor(
    private readonly place: Place,
    readonly settings: OpenSettings,
    private readonly output: ScriptOutput,
  ) {}

  get current(): OpenRunner {
    if (!this.#open) throw new Error('The configuration has errors; mend them and call parse_recipes()')
    return this.#open
  }

  /** As of the last parse or build. */
  recipes(): Promise<readonly RecipeInfo[]> {
    this.#recipes ??= this.current.session.recipes()
    return this.#recipes
  }

  noteEdit(operation: string): void {
    this.#edits.push(operation)
  }

  /** Looks at all files anew. Recipes are parsed when next wanted. */
  async refresh(): Promise<void> {
    await this.refreshConfiguration()
    this.#recipes = undefined
  }

  async refreshConfiguration(): Promise<void> {
    const session = this.#open?.session
    if (session && this.#editsRead === this.#edits.length && (await session.metadata.data.isCurrent())) {
      session.forgetRecipes()
      await session.metadata.reset()
      return
    }
    await this.#closeRunner()
    this.#editsRead = this.#edits.length
    this.#open = await this.#read(this.settings.tracking)
    const { requests } = this.#open.session.metadata
    requests.serve('script.event', (event: string, pickled: string) => this.output.send({ event, pickled }))
    await this.listen([...this.#eventMask])
  }

  /** The same configuration with its variables' histories, for a session that keeps none. */
  async readTracked(): Promise<Metadata> {
    const tracked = await this.#read(true)
    await tracked.close()
    return tracked.session.metadata
  }

  async listen(mask: readonly string[]): Promise<void> {
    this.#eventMask.splice(0, Infinity, ...mask)
    const session = this.#open?.session
    for (const host of (await session?.metadata.hosts.started()) ?? []) await host.run('scripts.listen', mask)
    await session?.events.refresh()
  }

  async eventsSettled(): Promise<void> {
    await this.#open?.session.events.settled()
  }

  async close(): Promise<void> {
    try {
      await this.#closeRunner()
    } finally {
      await Promise.all(this.#readings.splice(0).map((metadata) => metadata.close()))
    }
  }

  async #closeRunner(): Promise<void> {
    const open = this.#open
    this.#open = undefined
    await open?.close()
  }

  #read(tracking: boolean): Promise<OpenRunner> {
    const { cwd, env } = this.place
    const { prefiles, postfiles } = this.settings
    const { signal } = this.abandoned
    const afterConfiguration: PythonCall[] = [
      ...this.#edits.map((edit) => ({ target: 'bb._served:replay', args: [edit] })),
      { target: 'bb._served:forward_events', args: [this.#eventMask] },
    ]
    const runWatch: Plugin = {
      name: NAME,
      apply: ({ hooks }) =>
        hooks.runStart.tap({ name: NAME, stage: -1000 }, ({ run }) => {
          this.run = run
        }),
    }
    return openRunner({
      ...this.output.visit(),
      cwd,
      env,
      plugins: [this.output.reporter(), runWatch],
      metadata: {
        prefiles: [...prefiles, ...(env.BBPRECONF ? [env.BBPRECONF] : [])],
        postfiles: [...postfiles, ...(env.BBPOSTCONF ? [env.BBPOSTCONF] : [])],
        tracking,
        afterConfiguration,
        signal,
      },
      signal,
      openMetadata: (options) => this.#openMetadata(options),
    })
  }

  /** Only the first reading may be a resident server's, which closes the one before when asked for another. */
  async #openMetadata(options: MetadataOptions): Promise<Metadata> {
    const open = (this.#readings.length === 0 && this.place.openMetadata) || openMetadata
    const metadata = await open(options)
    this.#readings.push(metadata)
    return { ...metadata, close: async () => {} }
  }
}
