// How the tools read their arguments.
import yargs, { type Argv } from 'yargs'
import { usageError, versionOf } from './run-main.ts'

/** A strict parser that leaves names such as `1.10` alone and throws rather than exits on bad usage. */
export function commandLine(name: string): Argv {
  return yargs(process.argv.slice(2))
    .scriptName(name)
    .parserConfiguration({ 'parse-numbers': false, 'parse-positional-numbers': false, 'greedy-arrays': false })
    .version(versionOf(name))
    .alias('help', 'h')
    .strict()
    .wrap(Math.min(100, process.stdout.columns ?? 100))
    .fail((message, error) => {
      throw error && error.name !== 'YError' ? error : usageError(name, message)
    })
}
