import { parseArgs } from 'node:util'
import { nearNames, UsageError } from 'tapbake'
import { FLAGS } from './flags.ts'

type Parsed = ReturnType<typeof parseArgs<{ options: typeof FLAGS; allowPositionals: true }>>

export type Flags = Parsed['values']

export interface Arguments {
  readonly flags: Flags
  readonly targets: readonly string[]
}

/** Node's own parser reads `-ccompile`, `--no-setscene` and the target `1.10` as BitBake does, and loads at no cost. */
export function parseArguments(argv: readonly string[]): Arguments {
  const config = { args: [...argv], options: FLAGS, allowPositionals: true, strict: false, tokens: true } as const
  const { values, positionals, tokens } = parseArgs(config)
  for (const token of tokens) {
    if (token.kind !== 'option') continue
    const { name, rawName, value, inlineValue } = token
    if (!Object.hasOwn(FLAGS, name)) {
      const [near] = name.length > 1 ? nearNames(name, Object.keys(FLAGS), 1) : []
      throw new UsageError(
        `There is no option ${rawName}.${near ? ` Did you mean --${near}?` : ' See bitbake --help.'}`,
      )
    }
    const takesValue = FLAGS[name as keyof typeof FLAGS].type === 'string'
    if (takesValue && (value === undefined || (!inlineValue && /^-\D/.test(value))))
      throw new UsageError(`${rawName} needs a value.`)
    if (!takesValue && value !== undefined) throw new UsageError(`${rawName} takes no value.`)
  }
  const flags = values as Flags
  if (flags.quiet && (flags.verbose || flags.debug)) throw new UsageError('-q cannot be combined with -v or -D.')
  return { flags, targets: positionals }
}

export async function helpText(columns = 100): Promise<string> {
  const { default: yargs } = await import('yargs')
  const parser = yargs().help(false).version(false).wrap(Math.min(columns, 110))
  parser.usage('Usage: bitbake [options] [TARGET | TARGET:do_TASK | mc:NAME:TARGET]...')
  for (const [name, flag] of Object.entries(FLAGS)) {
    const { type, group, describe } = flag
    parser.option(name, {
      type: type === 'string' ? type : undefined,
      group,
      describe,
      alias: 'short' in flag ? flag.short : [],
    })
  }
  return `${await parser.getHelp()}\n`
}
