// Reads the command line of `bitbake`, as BitBake would.
import { formatHelp, nearNames, parseCommandLine, UsageError } from 'tapbake'
import { FLAGS } from './flags.ts'

type ValueOf<Flag> = Flag extends { type: 'string' }
  ? Flag extends { multiple: true }
    ? string[]
    : string
  : Flag extends { multiple: true }
    ? number
    : boolean

export type Flags = { readonly [Name in keyof typeof FLAGS]?: ValueOf<(typeof FLAGS)[Name]> }

export interface Arguments {
  readonly flags: Flags
  readonly targets: readonly string[]
}

export async function parseArguments(argv: readonly string[]): Promise<Arguments> {
  const end = argv.includes('--') ? argv.indexOf('--') : argv.length
  const spelledOut = argv.map((arg, index) => (index < end ? spellOut(arg) : arg))
  const { flags, words, rest, unknown } = await parseCommandLine(spelledOut, FLAGS)
  for (const flag of unknown) {
    const [near] = flag.startsWith('--') ? nearNames(flag.slice(2), Object.keys(FLAGS), 1) : []
    throw new UsageError(`There is no option ${flag}.${near ? ` Did you mean --${near}?` : ' See bitbake --help.'}`)
  }
  if (flags.quiet && (flags.verbose || flags.debug)) throw new UsageError('-q cannot be combined with -v or -D.')
  return { flags: flags as Flags, targets: [...words, ...rest] }
}

/** BitBake takes the start of a long option for the whole, if only one option starts so. */
function spellOut(arg: string): string {
  const [, start, value = ''] = /^--([^=]+)(=.*)?$/s.exec(arg) ?? []
  if (start === undefined || Object.hasOwn(FLAGS, start)) return arg
  const names = Object.keys(FLAGS).filter((name) => name.startsWith(start))
  if (names.length > 1) throw new UsageError(`--${start} could be ${names.map((name) => `--${name}`).join(' or ')}.`)
  return names[0] ? `--${names[0]}${value}` : arg
}

export function helpText(columns = 100): Promise<string> {
  return formatHelp({
    usage: 'Usage: bitbake [options] [TARGET | TARGET:do_TASK | mc:NAME:TARGET]...',
    flags: FLAGS,
    columns,
  })
}
