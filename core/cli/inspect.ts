// `tapbake inspect`: the resolved config, where each plugin came from, and who taps each hook in what order.
import { ownHooks, type Tap } from '../hooks.ts'
import type { CoreRunner } from '../runner.ts'
import { isSecretName, namedSecrets, redact, secretsOf } from '../support/secrets.ts'

const DEFAULTS: Partial<Record<string, string>> = {
  checkTask: 'stale',
  pickTask: 'the task that has been ready longest',
  executeTask: "the task's run",
  explainTask: "the verdict's reason",
}
/** Whatever is below these keys may be a secret, by any name. */
const SECRET_HOLDER = /^(env|headers?)$/i

export function inspect(runner: CoreRunner, json: boolean): string {
  const { resolver, config, taskKeys } = runner
  const settings = {
    configFile: runner.configFile,
    rootDir: runner.rootDir,
    stateDir: runner.stateDir,
    jobs: runner.jobs,
    defaultTasks: config.defaultTasks,
    presets: resolver.presets,
    turnedOff: [...resolver.turnedOff],
  }
  const plugins = [...resolver.plugins].map(([name, { origin, replaces, specifier, options }]) => ({
    name,
    from: origin.label,
    module: specifier === name ? undefined : specifier,
    replaces: replaces?.label,
    options: safeCopy(options, namedSecrets(runner.env)),
    taskKeys: [...taskKeys.owners].flatMap(([key, owner]) => (owner === name ? key : [])),
  }))
  const ofPlugins = [...resolver.plugins.values()]
    .flatMap(({ plugin }) => ownHooks(plugin))
    .filter(([, hook]) => hook.taps)
  const hooks = [...Object.entries(runner.hooks), ...ofPlugins].map(([name, hook]): [string, string[]] => [
    name,
    (hook.taps as Tap[]).map((tap) =>
      (tap.plugin ?? tap.name) === tap.name ? tap.name : `${tap.plugin} (${tap.name})`,
    ),
  ])
  const tasks = Object.entries(config.tasks).map(
    ([name, definition]) => [name, safeCopy(definition, secretsOf(definition, runner.env))] as const,
  )
  if (json)
    return `${JSON.stringify({ version: 1, ...settings, plugins, hooks: Object.fromEntries(hooks), tasks: Object.fromEntries(tasks) })}\n`

  const describePlugin = ({ from, module, replaces, options, taskKeys: keys }: (typeof plugins)[number]): string =>
    [
      `from ${from}${module ? ` as "${module}"` : ''}${replaces ? `, replacing the one from ${replaces}` : ''}`,
      ...(options === undefined ? [] : [`options ${JSON.stringify(options)}`]),
      ...(keys.length > 0 ? [`task keys ${keys.join(', ')}`] : []),
    ].join('; ')
  const describeTaps = (name: string, taps: readonly string[]): string =>
    [...taps, ...(DEFAULTS[name] ? [`default: ${DEFAULTS[name]}`] : [])].join(' > ') || '-'
  return [
    section(
      'Config',
      Object.entries(settings).map(([key, value]) => [key, [value ?? []].flat().join(', ') || '-']),
    ),
    section(
      'Plugins, in order',
      plugins.map((plugin) => [plugin.name, describePlugin(plugin)]),
    ),
    section(
      'Hooks, with their taps in order',
      hooks.map(([name, taps]) => [name, describeTaps(name, taps)]),
    ),
    section(
      'Tasks',
      tasks.map(([name, definition]) => [name, JSON.stringify(definition)]),
    ),
  ].join('\n')
}

function section(title: string, rows: readonly (readonly [string, string])[]): string {
  const width = rows.reduce((most, [name]) => Math.max(most, name.length), 0)
  return `${title}\n${rows.map(([name, text]) => `  ${name.padEnd(width)}  ${text}\n`).join('') || '  none\n'}`
}

/** People paste this output into bug reports, so secrets are left out. */
function safeCopy(value: unknown, secrets: readonly string[], isSecret = false): unknown {
  if (typeof value === 'function') return '[function]'
  if (typeof value === 'string') return isSecret ? '***' : redact(value, secrets)
  if (typeof value !== 'object' || value === null) return isSecret && typeof value === 'number' ? '***' : value
  if (Array.isArray(value)) return value.map((inner) => safeCopy(inner, secrets, isSecret))
  const prototype = Object.getPrototypeOf(value)
  if (prototype !== null && prototype !== Object.prototype) return `[${prototype.constructor?.name}]`
  const entries = Object.entries(value).map(([key, inner]) => [
    redact(key, secrets),
    safeCopy(inner, secrets, isSecret || SECRET_HOLDER.test(key) || isSecretName(key)),
  ])
  return Object.fromEntries(entries)
}
