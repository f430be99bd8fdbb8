// The one parser of command lines: that of yargs, told to take every word as it is written. The rest of yargs loads
// only for help.
import type { Options } from 'yargs-parser'
import { UsageError } from '../errors.ts'
import type { Flag, FlagValue, Help, ParsedCommandLine } from '../types/flags.ts'
import { didYouMean } from './suggest.ts'

type FlagTable = Readonly<Record<string, Flag>>

const WIDEST_HELP = 110

const AS_WRITTEN = {
  'parse-numbers': false,
  'parse-positional-numbers': false,
  'boolean-negation': false,
  'camel-case-expansion': false,
  'dot-notation': false,
}

export async function parseCommandLine(args: readonly string[], table: FlagTable): Promise<ParsedCommandLine> {
  const end = args.includes('--') ? args.indexOf('--') : args.length
  const written = bindOptionalValues(args.slice(0, end), table).flatMap((arg) => splitLetters(arg, table))
  const nameOf = (key: string): string | undefined =>
    Object.hasOwn(table, key) ? key : Object.keys(table).find((name) => table[name]?.alias === key)
  const unknown = written.flatMap((arg) => {
    const [flag, key = ''] = /^-(?:-|(?!\d))([^=]+)/.exec(arg) ?? []
    return flag === undefined || nameOf(key) ? [] : flag
  })
  const { default: yargsParser } = await import('yargs-parser')
  const known = written.filter((arg) => !unknown.includes(arg.split('=')[0] as string))
  const { argv: parsed, error } = yargsParser.detailed(known, optionsToParse(table))
  if (error) {
    const [, fault, key = ''] =
      /^(Not enough arguments following|Argument unexpected for): (.*)/.exec(error.message) ?? []
    if (!fault) throw new UsageError(error.message)
    const problem = fault.startsWith('Not') ? `needs ${table[nameOf(key) ?? '']?.needs ?? 'a value'}` : 'takes no value'
    throw new UsageError(`${key.length === 1 ? '-' : '--'}${key} ${problem}.`)
  }
  const flags: Record<string, FlagValue> = {}
  for (const [name, flag] of Object.entries(table)) {
    if (parsed[name] !== undefined && parsed[name] !== 0) flags[name] = valueOfFlag(name, flag, parsed[name])
  }
  for (const name of Object.keys(flags)) {
    const other = table[name]?.conflicts?.find((conflict) => conflict in flags)
    if (other) throw new UsageError(`--${other} and --${name} cannot be used together.`)
  }
  return { flags, words: parsed._ as string[], rest: args.slice(end + 1), unknown }
}

/** Without `narg`, yargs would take a following "true" or "false" for a switch's value. */
function optionsToParse(table: FlagTable): Options {
  const flags = Object.entries(table)
  const namesOf = (wanted: Flag['type']): string[] => flags.flatMap(([name, { type }]) => (type === wanted ? name : []))
  const counts = flags.flatMap(([name, { type, takesNext }]) =>
    type === 'boolean' ? [[name, 0]] : takesNext ? [] : [[name, 1]],
  )
  return {
    configuration: AS_WRITTEN,
    count: namesOf('boolean'),
    string: namesOf('string'),
    alias: Object.fromEntries(flags.map(([name, { alias }]) => [name, alias ?? []])),
    narg: Object.fromEntries(counts),
  }
}

function valueOfFlag(name: string, { type, multiple, choices, needs, takesNext }: Flag, parsed: unknown): FlagValue {
  if (type === 'boolean') return multiple ? (parsed as number) : true
  const values = [parsed].flat().map(String)
  for (const value of values) {
    if (value === '' && takesNext) continue
    if (value === '' && needs) throw new UsageError(`--${name} needs ${needs}.`)
    if (!choices || choices.includes(value)) continue
    const listed = choices.join(', ').replace(/, ([^,]*)$/, ' or $1')
    throw new UsageError(`--${name} takes ${listed}, not "${value}".${didYouMean(value, choices)}`)
  }
  return multiple ? values : (values.at(-1) as string)
}

function bindOptionalValues(args: readonly string[], table: FlagTable): string[] {
  return args.map((arg, index) => {
    const [name, flag] =
      Object.entries(table).find(([long, { alias }]) => arg === `--${long}` || (alias && arg === `-${alias}`)) ?? []
    const next = args[index + 1] ?? '-'
    return flag?.takesNext && (next.startsWith('-') || !flag.takesNext(next)) ? `--${name}=` : arg
  })
}

/** yargs would read the value in `-kj4` or `-cfile` as more letters. */
function splitLetters(arg: string, table: FlagTable): string[] {
  if (!/^-[a-z]./i.test(arg)) return [arg]
  const [letter, more] = [arg.slice(0, 2), arg.slice(2)]
  const [name, flag] = Object.entries(table).find(([, { alias }]) => alias === arg[1]) ?? []
  if (flag?.type === 'string' || (flag && more.startsWith('='))) return [`--${name}=${more.replace(/^=/, '')}`]
  return flag ? [letter, ...(/^\d/.test(more) ? [`--${name}=${more}`] : splitLetters(`-${more}`, table))] : [letter]
}

export async function formatHelp(help: Help): Promise<string> {
  const { usage, flags, commands = {}, examples = {}, epilogue, columns = process.stdout.columns || 80 } = help
  const { default: yargs } = await import('yargs')
  const parser = yargs([]).detectLocale(false).help(false).version(false).exitProcess(false)
  parser.scriptName('').usage(usage).wrap(Math.min(columns, WIDEST_HELP))
  for (const [command, describe] of Object.entries(commands)) parser.command(command, describe)
  for (const [name, { type, describe, group, alias = [], choices }] of Object.entries(flags)) {
    parser.option(name, { group, alias, describe, choices, type: type === 'string' && !choices ? type : undefined })
  }
  for (const [example, describe] of Object.entries(examples)) parser.example(example, describe)
  if (epilogue) parser.epilogue(epilogue)
  return `${await parser.getHelp()}\n`
}
