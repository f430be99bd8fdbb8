// How the tools read their arguments.
import { readFileSync } from 'node:fs'
import { packagePath, UsageError } from 'tapbake'
import yargs, { type Argv } from 'yargs'

/** A strict parser that leaves names such as `1.10` alone and throws rather than exits on bad usage. */
export function commandLine(name: string): Argv {
  const { version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8'))
  return yargs(process.argv.slice(2))
    .scriptName(name)
    .parserConfiguration({ 'parse-numbers': false, 'parse-positional-numbers': false, 'greedy-arrays': false })
    .version(`${name} of tapbake ${version}`)
    .alias('help', 'h')
    .strict()
    .wrap(Math.min(100, process.stdout.columns ?? 100))
    .fail((message, error) => {
      throw error && error.name !== 'YError' ? error : new UsageError(`${message}\nSee ${name} --help.`)
    })
}
