import type { Metadata } from '../../engine/workers/index.ts'
import { openMetadata } from '../../engine/workers/index.ts'
import type { MetadataOptions } from '../../engine/workers/types.ts'

/** Shells change these from one command to the next. */
const VOLATILE = /^(_|OLDPWD|SHLVL|BB_SERVER_TIMEOUT|BBTOKEN)$/

interface Warm {
  readonly metadata: Metadata
  readonly key: string
  readonly logLevel: number
}

function keyOf({ cwd, env, prefiles, postfiles, release, configEdits, editRecipe }: MetadataOptions): string {
  const variables = Object.entries(env).filter(([name]) => !VOLATILE.test(name))
  return JSON.stringify([
    cwd,
    variables.sort(),
    prefiles,
    postfiles,
    release,
    configEdits,
    Boolean(editRecipe),
    process.umask(),
  ])
}

/** Keeps one build directory's metadata open between commands, for as long as opening it anew would give the same. */
export class WarmMetadata {
  #warm: Warm | undefined
  #current: MetadataOptions | undefined
  /** The metadata outlives each command's own signal. After an abort it is not used again. */
  #ending = new AbortController()

  /** Closing the result leaves the metadata open. */
  readonly open = async (options: MetadataOptions): Promise<Metadata> => {
    // Histories are costly to keep, and only `bitbake -e` wants them. An editor must see the configuration read.
    if (options.tracking || options.editConfig) return openMetadata(options)
    this.#current = options
    options.signal?.addEventListener('abort', () => this.#ending.abort(), { once: true })
    const metadata = (await this.#reuse(options)) ?? (await this.#reopen(options))
    return { ...metadata, close: async () => {} }
  }

  async discard(): Promise<void> {
    const warm = this.#warm
    this.#warm = undefined
    await warm?.metadata.close()
  }

  async #reuse(options: MetadataOptions): Promise<Metadata | undefined> {
    const warm = this.#warm
    if (this.#ending.signal.aborted) return undefined
    if (!warm?.metadata.takesShortcuts || warm.key !== keyOf(options) || warm.logLevel > (options.logLevel ?? 0))
      return undefined
    const { metadata } = warm
    // A host that has died cannot answer.
    if (!(await metadata.data.isCurrent().catch(() => false))) return undefined
    options.onRequests?.(metadata.requests)
    await metadata.reset()
    await metadata.data.setBuildVariables(options.variables ?? {})
    return metadata
  }

  async #reopen(options: MetadataOptions): Promise<Metadata> {
    await this.discard()
    this.#ending = new AbortController()
    const { signal } = this.#ending
    const metadata = await openMetadata({
      ...options,
      signal,
      onLog: (record) => this.#current?.onLog(record),
      editRecipe: options.editRecipe && (async (...args) => this.#current?.editRecipe?.(...args)),
    })
    this.#warm = { metadata, key: keyOf(options), logLevel: options.logLevel ?? 0 }
    return metadata
  }
}
