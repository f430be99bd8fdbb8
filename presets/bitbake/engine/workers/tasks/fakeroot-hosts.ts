// Hosts whose Python runs as a faked root.
import { readFileSync } from 'node:fs'
import { messageOf } from 'tapbake'
import { MetadataError } from '../../../errors.ts'
import { LOG_LEVEL } from '../../language/log.ts'
import type { RecipeRef } from '../../metadata/recipes/recipe-info.ts'
import type { Metadata } from '../metadata.ts'
import { openMetadata } from '../metadata.ts'
import { HostChooser } from './host-chooser.ts'
import type { ExecutorOptions, FakedRoot } from './types.ts'

const LOG_LINES_SHOWN = 20

interface FakedHosts {
  readonly hosts: HostChooser
  readonly root: FakedRoot
}

export class FakerootHosts {
  readonly #byMulticonfig = new Map<string, Promise<FakedHosts>>()
  readonly #opened: Metadata[] = []

  constructor(
    private readonly metadata: Metadata,
    private readonly options: ExecutorOptions,
  ) {}

  of(mc: string): Promise<FakedHosts> {
    const opening = this.#byMulticonfig.get(mc) ?? this.#open(mc)
    this.#byMulticonfig.set(mc, opening)
    return opening
  }

  async #open(mc: string): Promise<FakedHosts> {
    const { metadataOptions, openFakedRoot } = this.options
    if (!openFakedRoot) throw new MetadataError('A fakeroot task cannot run away from its build')
    const root = await openFakedRoot(mc)
    const { onLog, variables, cwd } = metadataOptions
    try {
      const opened = await openMetadata({
        ...metadataOptions,
        release: this.metadata.release.name,
        requests: this.metadata.requests,
        variables: { ...variables, BB_WORKERCONTEXT: '1' },
        // Lesser messages about the configuration have been shown once.
        onLog: (record) => record.level >= LOG_LEVEL.erroronce && onLog(record),
        onRequests: undefined,
        configEdits: this.metadata.configEdits,
        editConfig: undefined,
        editRecipe: undefined,
        wrapPython: (python) => root.wrap({ ...python, cwd }),
      })
      this.#opened.push(opened)
      return { hosts: new HostChooser(opened), root }
    } catch (error) {
      throw new MetadataError(`Cannot start Python under ${root.description}: ${messageOf(error)}`)
    }
  }

  /** What FAKEROOTLOGS says of trouble, which is often the only clue to why pseudo ended a task. */
  async troubleOf(recipe: RecipeRef): Promise<string | undefined> {
    try {
      const { FAKEROOTLOGS: file = '' } = await this.metadata.data.variables(['FAKEROOTLOGS'], recipe)
      const lines = readFileSync(file, 'utf8').split('\n')
      const trouble = lines.filter((line) => /mismatch|error|fatal/i.test(line)).slice(-LOG_LINES_SHOWN)
      return trouble.length > 0 ? `From ${file}:\n${trouble.join('\n')}` : undefined
    } catch {
      return undefined
    }
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.#byMulticonfig.values())
    await Promise.all(this.#opened.map((opened) => opened.close()))
  }
}
