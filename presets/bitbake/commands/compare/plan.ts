// Has one `bitbake` command plan some targets in the scratch directory, and reads the graph and hashes that it wrote.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
} from 'node:fs'
import { join } from 'node:path'
import { namesIn } from '../../engine/hashing/caches.ts'
import type { Scratch } from './scratch.ts'

const SHOWN_LINES = 25

type Environment = Readonly<Record<string, string | undefined>>

export interface Tool {
  /** Names its results in the scratch directory. */
  readonly name: string
  /** Has `bin` and `lib`. */
  readonly folder: string
  readonly env: Environment
}

export interface Plan {
  /** The nodes and edges of task-depends.dot. */
  readonly graph: ReadonlySet<string>
  /** Each task's signature file. */
  readonly signatures: ReadonlyMap<string, SignedTask>
  readonly output: string
}

export interface SignedTask {
  readonly hash: string
  readonly path: string
}

export class CommandFailure extends Error {
  constructor(
    command: string,
    readonly output: string,
  ) {
    super(`${command} failed:\n${output.trimEnd().split('\n').slice(-SHOWN_LINES).join('\n')}`)
  }
}

export async function planWith(
  tool: Tool,
  targets: readonly string[],
  scratch: Scratch,
  signal: AbortSignal,
): Promise<Plan> {
  const results = join(scratch.root, tool.name)
  mkdirSync(results)
  // Layers may hash PATH, so each tool is in turn behind the same link.
  const link = join(scratch.root, 'tool')
  rmSync(link, { force: true })
  symlinkSync(tool.folder, link)
  const env = {
    ...tool.env,
    PATH: `${link}/bin:${tool.env.PATH}`,
    PYTHONPATH: [`${link}/lib`, tool.env.PYTHONPATH].filter(Boolean).join(':'),
    PWD: scratch.topdir,
  }

  const logFile = join(results, 'output.log')
  try {
    // In this order, BitBake parses only once.
    for (const flags of [['-S', 'none'], ['-g']]) {
      const log = openSync(logFile, 'a')
      const args = ['-R', scratch.postfile, ...flags, ...targets]
      const child = spawn(`${link}/bin/bitbake`, args, { cwd: scratch.topdir, env, stdio: ['ignore', log, log] })
      closeSync(log)
      const stop = (): boolean => child.kill('SIGTERM')
      signal.addEventListener('abort', stop)
      const [status] = await once(child, 'exit').finally(() => signal.removeEventListener('abort', stop))
      signal.throwIfAborted()
      const command = [join(tool.folder, 'bin/bitbake'), ...flags, ...targets].join(' ')
      const output = readFileSync(logFile, 'utf8')
      if (status !== 0 && !(flags[0] === '-S' && hasOnlyFalseMismatches(output)))
        throw new CommandFailure(command, output)
    }
  } finally {
    if (existsSync(scratch.outputs)) renameSync(scratch.outputs, join(results, 'outputs'))
  }
  const graphFile = join(results, 'task-depends.dot')
  renameSync(join(scratch.topdir, 'task-depends.dot'), graphFile)
  return {
    graph: new Set(readFileSync(graphFile, 'utf8').match(/^".*/gm)),
    signatures: signaturesIn(join(results, 'outputs')),
    output: readFileSync(logFile, 'utf8'),
  }
}

/** From 2.4 on, BitBake may write a flag's `True` into a signature file as `1`, and then objects to its own file. */
function hasOnlyFalseMismatches(output: string): boolean {
  const errors = output.match(/^ERROR: .*/gm) ?? []
  return errors.length > 0 && errors.every((line) => line.startsWith('ERROR: Basehash mismatch '))
}

function signaturesIn(outputs: string): Map<string, SignedTask> {
  const signatures = new Map<string, SignedTask>()
  for (const mc of namesIn(outputs)) {
    const stamps = join(outputs, mc, 'stamps')
    for (const file of existsSync(stamps) ? readdirSync(stamps, { recursive: true, encoding: 'utf8' }).sort() : []) {
      const [, recipe, task, hash] = /^(.*)\.(do_.*)\.sigdata\.(\w+)$/.exec(file) ?? []
      const name = `${mc === 'default' ? '' : `mc:${mc}:`}${recipe}:${task}`
      if (hash) signatures.set(name, { hash, path: join(stamps, file) })
    }
  }
  return signatures
}
