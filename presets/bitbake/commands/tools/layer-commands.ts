// Hands a command line to the subcommands that layers write in Python. lib/bblayers/_main.py runs them.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { constants } from 'node:os'
import { messageOf } from 'tapbake'
import { pythonProgram } from '../../engine/python/process.ts'
import { MetadataError } from '../../errors.ts'
import { presetPath } from '../../preset-path.ts'

const NOT_OFFERED = 125
const STARTER = `
import sys
sys.path[0] = sys.argv[1]
from bblayers._main import main
sys.exit(main(*sys.argv[2:]))
`

export interface LayerCommand {
  readonly program: string
  /** The folder in each layer's `lib`. */
  readonly folder: string
  /** If given, nothing happens unless a layer has this command. */
  readonly wanted?: string
  readonly argv: readonly string[]
}

/** Resolves to the exit code, or to nothing if the layers have no such command, or none at all. */
export async function runLayerCommand({
  program,
  folder,
  wanted = '',
  argv,
}: LayerCommand): Promise<number | undefined> {
  const python = pythonProgram(process.env)
  const args = ['-X', 'utf8', '-c', STARTER, presetPath('lib'), program, folder, wanted, ...argv]
  const child = spawn(python, args, { stdio: 'inherit' })
  // Ctrl-C reaches Python by itself, which then ends its session.
  const wait = (): void => {}
  const passOn = (signal: NodeJS.Signals): void => void child.kill(signal)
  process.on('SIGINT', wait).on('SIGTERM', passOn)
  try {
    const [code, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals]
    return code === NOT_OFFERED ? undefined : (code ?? 128 + constants.signals[signal])
  } catch (error) {
    throw new MetadataError(`Cannot start ${python}: ${messageOf(error)}`)
  } finally {
    process.off('SIGINT', wait).off('SIGTERM', passOn)
  }
}
