import { errorCode } from 'tapbake'
import { runWhereAsked } from './resident/index.ts'

const { argv, env, stdout, stderr } = process

for (const stream of [stdout, stderr]) {
  // Writes to a slow pipe would otherwise pile up in memory, and be lost at exit.
  ;(stream as { _handle?: { setBlocking?(on: boolean): void } })._handle?.setBlocking?.(true)
  // `bitbake -e | head` is no failure, and must not cut a build short.
  stream.on('error', (error) => {
    if (errorCode(error) !== 'EPIPE') throw error
  })
}

function runCommand(): Promise<number> {
  return runWhereAsked({
    argv: argv.slice(2),
    cwd: process.cwd(),
    env,
    stdout,
    stderr,
    onInterrupt(interrupt) {
      process.on('SIGINT', interrupt)
      for (const signal of ['SIGTERM', 'SIGHUP']) {
        process.on(signal, () => {
          interrupt()
          interrupt()
        })
      }
    },
  })
}

const ending =
  argv[2] === '--serve-script'
    ? import('./serve-script.ts').then(({ serveScript }) => serveScript(argv[3]))
    : runCommand()
void ending.then((exitCode) => process.exit(exitCode))
