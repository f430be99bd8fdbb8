// Gets recipe tasks their faked root from the fakeroot plugin. FAKEROOTCMD serves unless its options choose another.
import type { Runner } from 'tapbake'
import { type FakerootPlugin, type Launcher, fakeroot as newFakeroot } from 'tapbake/plugins/fakeroot'
import { parseAssignments } from '../../engine/execution/assignments.ts'
import type { Metadata } from '../../engine/workers/index.ts'
import type { FakedRoot } from '../../engine/workers/tasks/types.ts'
import { MetadataError } from '../../errors.ts'

/** Turning the plugin off, or replacing it, takes away its options but not what the metadata asks for. */
export function fakerootOf(runner: Runner): FakerootPlugin {
  const found = runner.findPlugin('fakeroot')
  return typeof found?.openWorker === 'function' ? found : newFakeroot()
}

function shellWords(line: string): string[] {
  const words = line.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? []
  return words.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'))
}

export async function openFakedRoot(plugin: FakerootPlugin, metadata: Metadata, mc: string): Promise<FakedRoot> {
  const { FAKEROOTCMD = '', FAKEROOTBASEENV } = await metadata.data.variables(['FAKEROOTCMD', 'FAKEROOTBASEENV'], mc)
  const command = shellWords(FAKEROOTCMD)
  const launcher: Launcher = {
    command,
    commandEnv: parseAssignments('FAKEROOTBASEENV', FAKEROOTBASEENV),
    stopArgs: ['-S'],
  }
  const worker = await plugin.openWorker(command.length > 0 ? launcher : undefined)
  if (!worker) {
    throw new MetadataError(
      'This is a fakeroot task, so FAKEROOTCMD must name a command such as pseudo or fakeroot, or the plugin "fakeroot" a backend',
    )
  }
  const always = metadata.release.tasks.stopsFakerootServer
  return {
    description: worker.isFallback ? `FAKEROOTCMD = "${FAKEROOTCMD}"` : 'the options of the plugin "fakeroot"',
    wrap: worker.wrap,
    // pseudo writes its database as it stops. It refuses, harmlessly, while another task uses the same one.
    save: (task, env) => worker.save(task, always || env.PSEUDO_LOCALSTATEDIR ? env : undefined),
  }
}
