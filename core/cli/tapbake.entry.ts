// Starts the `tapbake` command, and turns whatever it throws into a message and an exit code.
import { errorCode, isBuildError, messageOf } from '../errors.ts'
import { namedSecrets, redact } from '../support/secrets.ts'
import { main } from './main.ts'

const EXIT_CODE_OF_SIGPIPE = 141

function report(error: unknown): number {
  const expected = isBuildError(error) || errorCode(error) !== undefined
  const debug = !!process.env.TAPBAKE_DEBUG
  process.stderr.write(`tapbake: ${redact(messageOf(error), namedSecrets(process.env))}\n`)
  if (debug) console.error(error)
  else if (!expected) process.stderr.write('Set TAPBAKE_DEBUG=1 to see where it came from.\n')
  return isBuildError(error) ? error.exitCode : 1
}

for (const stream of [process.stdout, process.stderr]) {
  // Writes to a slow pipe would otherwise pile up in memory, and be lost at exit.
  ;(stream as { _handle?: { setBlocking?(on: boolean): void } })._handle?.setBlocking?.(true)
  stream.on('error', (error) => errorCode(error) === 'EPIPE' && process.exit(EXIT_CODE_OF_SIGPIPE))
}
process.on('uncaughtException', (error) => process.exit(report(error)))

// A timer or socket that a plugin left open must not keep the command alive.
main(process.argv.slice(2))
  .catch(report)
  .then((exitCode) => process.exit(exitCode))
