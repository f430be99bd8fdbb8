// How a tool prints its answers, and ends.
import { readFileSync } from 'node:fs'
import { errorCode, packagePath, UsageError } from 'tapbake'
import { wasLogged } from '../../errors.ts'

export function print(line: string): void {
  process.stdout.write(`${line}\n`)
}

export function versionOf(tool: string): string {
  return `${tool} of tapbake ${JSON.parse(readFileSync(packagePath('package.json'), 'utf8')).version}`
}

export const usageError = (tool: string, message: string): Error => new UsageError(`${message}\nSee ${tool} --help.`)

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
