// The `bitbake-compare` command. Like diff, it exits with 0 for no difference, 1 for some, and 2 for trouble.
import { messageOf, UsageError } from 'tapbake'
import { commandLine } from '../tools/command-line.ts'
import { runMain } from '../tools/run-main.ts'
import { compare } from './compare.ts'

await runMain(async () => {
  const options = await commandLine('bitbake-compare')
    .usage(
      '$0 [options] BITBAKE_DIR TARGET...\n\nCompares the task graph and hashes of BitBake and tapbake for this build ' +
        'directory. It builds nothing and changes nothing there.',
    )
    .option('keep', { type: 'boolean', default: false, describe: "Keep both tools' graphs and signature files" })
    .demandCommand(2, 'Name a checkout of BitBake and a target.')
    .parse()
  const [checkout, ...targets] = options._.map(String)
  const interruption = new AbortController()
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interruption.abort(new Error('Interrupted')))
  const print = (line: string): void => void process.stdout.write(`${line}\n`)
  const areEqual = await compare({ checkout, targets, keep: options.keep, signal: interruption.signal, print }).catch(
    (cause) => {
      throw new UsageError(messageOf(cause), { cause })
    },
  )
  process.exitCode = areEqual ? 0 : 1
})
