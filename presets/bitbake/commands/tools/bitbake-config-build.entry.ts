// `bitbake-config-build` has no commands of its own: OE-Core brings those for configuration fragments.
import { MetadataError } from '../../errors.ts'
import { runLayerCommand } from './layer-commands.ts'
import { runMain } from './run-main.ts'

void runMain(async () => {
  const argv = process.argv.slice(2)
  process.exitCode = await runLayerCommand({ program: 'bitbake-config-build', folder: 'bbconfigbuild', argv })
  if (process.exitCode === undefined) {
    throw new MetadataError('No layer has commands in lib/bbconfigbuild. OE-Core has some from Yocto 5.2 on.')
  }
})
