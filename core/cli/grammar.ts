// The flags and subcommands that a command line may use: the core's, and those of plugins.
import * as v from 'valibot'
import { builtInPlugin } from '../config/resolve.ts'
import { UsageError } from '../errors.ts'
import { parseCommandLine } from '../support/command-line.ts'
import { didYouMean } from '../support/suggest.ts'
import { validate } from '../support/validate.ts'
import type { ParsedCommandLine } from '../types/flags.ts'
import type { Plugin, PluginFlag, Subcommand } from '../types/runner.ts'
import { COMMANDS, OPTIONS } from './options.ts'

/** Their flags and commands work with any config. One is applied only when it is used. */
const ALWAYS_OFFERED = ['init', 'watch', 'report', 'profile']

const name = v.pipe(v.string(), v.regex(/^[a-z][\w:-]+$/i, 'expected a name of two or more letters, digits and dashes'))
const optionalFunction = v.optional(v.function())
const flagsSchema = v.record(
  name,
  v.strictObject({
    type: v.picklist(['boolean', 'string']),
    describe: v.string(),
    alias: v.optional(v.pipe(v.string(), v.regex(/^[a-z]$/i, 'expected one letter'))),
    multiple: v.optional(v.boolean()),
    choices: v.optional(v.array(v.string())),
    needs: v.optional(v.string()),
    conflicts: v.optional(v.array(v.string())),
    group: v.optional(v.string()),
    takesNext: optionalFunction,
    complete: optionalFunction,
    runOptions: optionalFunction,
    supervise: optionalFunction,
  }),
)
const commandSchema = v.strictObject({
  describe: v.string(),
  args: v.optional(v.string()),
  flags: v.optional(flagsSchema),
  standalone: v.optional(v.boolean()),
  complete: optionalFunction,
  run: v.function(),
})
const schema = v.strictObject({ flags: v.optional(flagsSchema), commands: v.optional(v.record(name, commandSchema)) })

export interface Owned<Value> {
  readonly value: Value
  /** The plugin's name. Absent for the core. */
  readonly owner?: string
  /** Its plugin is built in, and the config does not list it. */
  readonly unlisted?: boolean
}

export interface Request extends ParsedCommandLine {
  /** The subcommand that the first word names, unless a task has that name. */
  readonly command: Owned<Subcommand> | undefined
}

export class Grammar {
  readonly flags = new Map<string, Owned<PluginFlag>>(Object.entries(OPTIONS).map(([key, value]) => [key, { value }]))
  readonly commands = new Map<string, Owned<Subcommand>>()

  /** `listed` are the config's plugins, which win over the built-in ones that it does not list. */
  static async of(ofCore: Readonly<Record<string, Subcommand>>, listed: readonly Plugin[]): Promise<Grammar> {
    const grammar = new Grammar()
    for (const [key, value] of Object.entries(ofCore)) grammar.commands.set(key, { value })
    for (const plugin of listed) grammar.add(plugin, false)
    for (const key of ALWAYS_OFFERED) grammar.add(await builtInPlugin(key), true)
    return grammar
  }

  /** With a command, its own flags hide any others of their names or letters. */
  table(command?: Subcommand): Record<string, PluginFlag> {
    const own = command?.flags ?? {}
    const letters = Object.values(own).map(({ alias }) => alias)
    const common = [...this.flags].map(([key, { value }]) => [
      key,
      value.alias && letters.includes(value.alias) ? { ...value, alias: undefined } : value,
    ])
    return { ...Object.fromEntries(common), ...own }
  }

  async parse(args: readonly string[], isTask: (name: string) => boolean = () => false): Promise<Request> {
    // A command that comes first may have flags that would not parse without it.
    const plain = this.commands.has(args[0] ?? '') ? undefined : await parseCommandLine(args, this.table())
    const first = (plain?.words ?? args)[0] ?? ''
    const found = this.commands.get(first)
    const command = found && (found.owner === undefined || !isTask(first)) ? found : undefined
    if (plain && !command?.value.flags) return { ...plain, command }
    return { ...(await parseCommandLine(args, this.table(command?.value))), command }
  }

  rejectUnknown({ unknown: [flag], command }: Request): void {
    if (flag === undefined) return
    const known = Object.keys(this.table(command?.value)).map((key) => `--${key}`)
    const hint = didYouMean(flag, known) || ' `tapbake --help` lists the options, and `--` passes words to a task.'
    throw new UsageError(`Unknown option ${flag}.${hint}`)
  }

  /** The flags that a subcommand takes. */
  tableOf(command: Owned<Subcommand>): Record<string, PluginFlag> {
    const takes = (key: string): boolean => {
      if (command.value.flags?.[key] || key === 'help') return true
      const { owner, unlisted } = this.flags.get(key) ?? {}
      return !command.value.standalone && (key === 'config' || (owner !== undefined && !unlisted))
    }
    return Object.fromEntries(Object.entries(this.table(command.value)).filter(([key]) => takes(key)))
  }

  private add({ name: owner, commandLine }: Plugin, unlisted: boolean): void {
    if (commandLine === undefined) return
    if (!unlisted) validate(schema, commandLine, `Plugin "${owner}": `, ['commandLine'])
    const clash = (what: string, other: Owned<unknown> | undefined): void => {
      if (unlisted) return
      throw new UsageError(
        `Plugin "${owner}": ${what} already belongs to ${other?.owner ? `"${other.owner}"` : 'tapbake'}.`,
      )
    }
    for (const [key, flag] of Object.entries(commandLine.flags ?? {})) {
      const sameLetter = [...this.flags.values()].find(({ value }) => flag.alias && value.alias === flag.alias)
      if (this.flags.has(key)) clash(`the flag --${key}`, this.flags.get(key))
      else {
        if (sameLetter) clash(`the flag -${flag.alias}`, sameLetter)
        this.flags.set(key, { value: sameLetter ? { ...flag, alias: undefined } : flag, owner, unlisted })
      }
    }
    for (const [key, value] of Object.entries(commandLine.commands ?? {})) {
      if (this.commands.has(key) || key === COMMANDS[0]) clash(`the command "${key}"`, this.commands.get(key))
      else this.commands.set(key, { value, owner, unlisted })
    }
  }
}
