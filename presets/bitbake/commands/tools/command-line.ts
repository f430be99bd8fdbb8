// What the tools share: reading their arguments, printing answers, and ending.
import { readFileSync } from 'node:fs'
import { errorCode, packagePath, UsageError } from 'tapbake'
import yargs, { type Argv } from 'yargs'
import { wasLogged } from '../../errors.ts'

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

export function print(line: string): void {
  process.stdout.write(`${line}\n`)
}

/** Runs a command, and turns its failure into a message and an exit status: 2 for bad usage, otherwise 1. */
export async function runMain(main: () => Promise<unknown>): Promise<void> {
  process.stdout.on('error', (error) => process.exit(errorCode(error) === 'EPIPE' ? 0 : 1))
  try {
    await main()
  } catch (error) {
    if (!wasLogged(error)) process.stderr.write(`ERROR: ${(error as Error).message}\n`)
    process.exitCode = error instanceof UsageError ? 2 : 1
  }
}
