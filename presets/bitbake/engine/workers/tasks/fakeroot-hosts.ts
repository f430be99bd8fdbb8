import { readFileSync } from 'node:fs'
import { messageOf } from 'tapbake'
import { type Environment, stopServer, wrapCommand } from 'tapbake/plugins/fakeroot'
import { MetadataError } from '../../../errors.ts'
import { parseAssignments } from '../../execution/assignments.ts'
import { LOG_LEVEL } from '../../language/log.ts'
import type { RecipeRef } from '../../metadata/recipes/recipe-info.ts'
import type { Metadata } from '../metadata.ts'
import { openMetadata } from '../metadata.ts'
import type { MetadataOptions } from '../types.ts'
import { HostChooser } from './host-chooser.ts'

const LOG_LINES_SHOWN = 20

interface Session {
  readonly hosts: HostChooser
  /** Makes pseudo write its database out. It refuses, harmlessly, while another task uses the same one. */
  stopServer(taskEnv: Environment): Promise<void>
}

function shellWords(line: string): string[] {
  const words = line.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? []
  return words.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'))
}

/** Hosts whose Python runs under FAKEROOTCMD. They start at the first such task, as the build may make the command. */
export class FakerootHosts {
  readonly #byMulticonfig = new Map<string, Promise<Session>>()
  readonly #opened: Metadata[] = []

  constructor(
    private readonly metadata: Metadata,
    private readonly options: MetadataOptions,
  ) {}

  sessionFor(mc: string): Promise<Session> {
    const session = this.#byMulticonfig.get(mc) ?? this.#open(mc)
    this.#byMulticonfig.set(mc, session)
    return session
  }

  async #open(mc: string): Promise<Session> {
    const { FAKEROOTCMD, FAKEROOTBASEENV } = await this.metadata.data.variables(['FAKEROOTCMD', 'FAKEROOTBASEENV'], mc)
    if (!FAKEROOTCMD?.trim()) {
      throw new MetadataError('This is a fakeroot task, so FAKEROOTCMD must name a command such as pseudo or fakeroot')
    }
    const launcher = {
      stopArgs: ['-S'],
      command: shellWords(FAKEROOTCMD),
      commandEnv: parseAssignments('FAKEROOTBASEENV', FAKEROOTBASEENV),
    }
    const { onLog, variables } = this.options
    try {
      const opened = await openMetadata({
        ...this.options,
        release: this.metadata.release.name,
        requests: this.metadata.requests,
        variables: { ...variables, BB_WORKERCONTEXT: '1' },
        // Lesser messages about the configuration have been shown once.
        onLog: (record) => record.level >= LOG_LEVEL.erroronce && onLog(record),
        onRequests: undefined,
        configEdits: this.metadata.configEdits,
        editConfig: undefined,
        editRecipe: undefined,
        wrapPython: (python) => wrapCommand({ ...python, cwd: this.options.cwd }, launcher),
      })
      this.#opened.push(opened)
      const always = this.metadata.release.tasks.stopsFakerootServer
      return {
        hosts: new HostChooser(opened),
        async stopServer(env) {
          if (always || env.PSEUDO_LOCALSTATEDIR) await stopServer(launcher, env)
        },
      }
    } catch (error) {
      throw new MetadataError(`Cannot start Python under FAKEROOTCMD = "${FAKEROOTCMD}": ${messageOf(error)}`)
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
