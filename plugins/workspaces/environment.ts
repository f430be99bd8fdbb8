// Gives a script what its package manager would: the `npm_*` variables, and under Yarn its own PATH and loader.
import { existsSync, realpathSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { BuildError, type Command, findProgram } from 'tapbake'
import { isRecord } from './manifest.ts'
import type { Package, Workspace } from './workspace.ts'

type Environment = Command['env']

/** npm passes on only these fields. Yarn 1 and pnpm, up to version 9, pass on all. */
const NPM_FIELDS = ['name', 'version', 'config', 'engines', 'bin']
/** What `npx tapbake` or `npm run` has left in the environment is about another script. */
const INHERITED = /^npm_(package|lifecycle)_/

/** The fields of a manifest that scripts commonly build into their results, by the names of their variables. */
export function packageVariables(
  { manifest }: Package,
  fields = ['name', 'version', 'config'],
): Record<string, string> {
  const variables: Record<string, string> = {}
  const flatten = (name: string, value: unknown): void => {
    if (isRecord(value) || Array.isArray(value)) {
      for (const [key, inner] of Object.entries(value)) flatten(`${name}_${key.replace(/\W/g, '_')}`, inner)
    } else if (value !== undefined) variables[name] = value === null || value === false ? '' : String(value)
  }
  for (const field of fields) flatten(`npm_package_${field.replace(/\W/g, '_')}`, manifest[field])
  return variables
}

export function settingVariables({ manager }: Workspace): [name: string, value: string][] {
  return Object.entries(manager.settings).map(([key, value]) => [
    `npm_config_${key.replaceAll('-', '_').toLowerCase()}`,
    value === 'false' ? '' : value,
  ])
}

export function scriptEnvironment(
  workspace: Workspace,
  owner: Package,
  script: { readonly name: string; readonly line: string | undefined },
  outer: Environment,
): Environment {
  const { rootDir, manager } = workspace
  const dir = resolve(rootDir, owner.dir)
  const fields =
    manager.name === 'npm' ? NPM_FIELDS : Object.keys(owner.manifest).filter((key) => !/^(_|readme$)/.test(key))
  const node = `node/${process.version} ${process.platform} ${process.arch}`
  const program = findProgram(manager.name, outer.PATH)
  const startedByIt = outer.npm_config_user_agent?.startsWith(`${manager.name}/`)
  return {
    ...Object.fromEntries(settingVariables(workspace).filter(([name]) => !(name.toUpperCase() in outer))),
    ...Object.fromEntries(Object.entries(outer).filter(([name]) => !INHERITED.test(name))),
    ...packageVariables(owner, fields),
    ...(!startedByIt && {
      npm_config_user_agent: `${manager.name}/${manager.version ?? '?'} ${node}`,
      npm_execpath: program && realpathSync(program),
    }),
    ...(manager.name !== 'yarn' &&
      manager.settings['node-options'] && { NODE_OPTIONS: manager.settings['node-options'] }),
    ...(manager.name === 'npm' && { npm_config_local_prefix: rootDir }),
    ...(manager.name === 'pnpm' && { PNPM_SCRIPT_SRC_DIR: dir, PNPM_PACKAGE_NAME: owner.manifest.name }),
    ...(manager.modernYarn && { PROJECT_CWD: rootDir }),
    npm_command: 'run-script',
    npm_lifecycle_event: script.name,
    npm_lifecycle_script: script.line,
    npm_package_json: join(dir, 'package.json'),
    npm_node_execpath: process.execPath,
    NODE: process.execPath,
    INIT_CWD: process.cwd(),
  }
}

/** The command as the package manager would start it. */
export function managedCommand(workspace: Workspace, command: Command): Command {
  const shell = workspace.manager.settings['script-shell']
  const [program, ...words] = command.argv
  return throughYarn(workspace, shell && program === '/bin/sh' ? { ...command, argv: [shell, ...words] } : command)
}

/** Only Yarn itself can make a package's programs and, with Plug'n'Play, its modules reachable. */
function throughYarn({ rootDir, manager }: Workspace, command: Command): Command {
  if (!manager.modernYarn) return command
  const plugAndPlay = existsSync(join(rootDir, '.pnp.cjs'))
  const installed = plugAndPlay || existsSync(join(rootDir, 'node_modules/.yarn-state.yml'))
  if (installed && findProgram('yarn', command.env.PATH)) return { ...command, argv: ['yarn', 'exec', ...command.argv] }
  if (plugAndPlay) throw new BuildError("its packages were installed with Plug'n'Play, but yarn is not on the PATH.")
  return command
}
