import { once } from 'node:events'
import { type Backend, type BackendContext, requireProgram } from './backend.ts'
import type { Environment, Launcher, Wrappable } from './types.ts'

/** Puts a command, such as a long-lived worker, under a launcher. Throws if the launcher cannot be run. */
export function wrapCommand<Wrapped extends Wrappable>(
  command: Wrapped,
  launcher: Launcher,
): Wrapped & { readonly env: Environment } {
  const env = { ...(command.env ?? process.env), ...launcher.commandEnv }
  const [program = '', ...args] = launcher.command
  const found = requireProgram(program, env.PATH, command.cwd ?? process.cwd())
  return { ...command, argv: [found, ...args, ...command.argv], env }
}

/** Stops a launcher's server. `env` goes on top of `commandEnv`, to select one. Resolves to whether that worked. */
export async function stopServer(launcher: Launcher, env: Environment = {}): Promise<boolean> {
  if (!launcher.stopArgs) return true
  const [program, ...args] = [...launcher.command, ...launcher.stopArgs]
  const { spawn } = await import('node:child_process')
  const child = spawn(program, args, { env: { ...process.env, ...launcher.commandEnv, ...env }, stdio: 'ignore' })
  return once(child, 'exit').then(
    ([code]) => code === 0,
    () => false,
  )
}

/** The launcher keeps its own state, if it has any. */
export function launcherBackend(launcher: Launcher, { root, env }: BackendContext): Backend {
  return {
    remembers: () => true,
    async open() {
      const command = wrapCommand<Wrappable>({ argv: [], cwd: root, env }, launcher).argv
      return {
        prefix: command,
        env: () => launcher.commandEnv ?? {},
        save: async () => {},
        close: async () => void (await stopServer({ ...launcher, command })),
      }
    },
  }
}
