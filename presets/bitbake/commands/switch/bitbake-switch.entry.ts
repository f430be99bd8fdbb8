// The `bitbake-switch` command.
import { join } from 'node:path'
import { SET_ASIDE } from '../../releases/checkout.ts'
import { commandLine } from '../tools/command-line.ts'
import { runMain } from '../tools/run-main.ts'
import { checkoutIn, isSwitched, switchBack, switchToTapbake } from './switch.ts'

await runMain(async () => {
  const options = await commandLine('bitbake-switch')
    .usage(
      '$0 [--back] BITBAKE_DIR\n\nMakes a checkout of BitBake run tapbake. BITBAKE_DIR may also be the poky or Isar ' +
        'folder that holds it.',
    )
    .option('back', { type: 'boolean', default: false, describe: 'Put BitBake back' })
    .demandCommand(1, 1, 'Name the checkout of BitBake.', 'Name only one checkout.')
    .parse()
  const checkout = checkoutIn(String(options._[0]))
  if (options.back) {
    if (isSwitched(checkout)) switchBack(checkout)
    process.stdout.write(`${checkout} runs BitBake.\n`)
  } else {
    switchToTapbake(checkout)
    process.stdout.write(`${checkout} runs tapbake. BitBake is kept in ${join(checkout, SET_ASIDE)}, for --back.\n`)
  }
})
