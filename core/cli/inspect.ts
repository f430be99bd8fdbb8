import { ownHooks, type Tap } from '../hooks.ts'
import type { CoreRunner } from '../runner.ts'

const DEFAULTS: Partial<Record<string, string>> = {
  checkTask: 'stale',
  pickTask: 'the task that has been ready longest',
  executeTask: "the task's run",
  explainTask: "the verdict's reason",
}
const SECRET_KEY = /token|secret|passw|authorization|credential/i

/** `tapbake inspect`: the resolved config, where each plugin came from, and who taps each hook in what order. */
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
    options,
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
  if (json)
    return `${show({ version: 1, ...settings, plugins, hooks: Object.fromEntries(hooks), tasks: config.tasks })}\n`

  const describePlugin = ({ from, module, replaces, options, taskKeys: keys }: (typeof plugins)[number]): string =>
    [
      `from ${from}${module ? ` as "${module}"` : ''}${replaces ? `, replacing the one from ${replaces}` : ''}`,
      ...(options === undefined ? [] : [`options ${show(options)}`]),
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
      Object.entries(config.tasks).map(([name, definition]) => [name, show(definition)]),
    ),
  ].join('\n')
}

function section(title: string, rows: readonly (readonly [string, string])[]): string {
  const width = rows.reduce((most, [name]) => Math.max(most, name.length), 0)
  return `${title}\n${rows.map(([name, text]) => `  ${name.padEnd(width)}  ${text}\n`).join('') || '  none\n'}`
}

/** People paste this output into bug reports, so secrets are left out. */
function show(value: unknown): string {
  return JSON.stringify(value, (key, inner) => {
    if (typeof inner === 'function') return '[function]'
    if (typeof inner === 'string') return SECRET_KEY.test(key) ? '***' : inner.replace(/(:\/\/)[^/@\s]+@/g, '$1***@')
    const isInstance = inner instanceof Object && !Array.isArray(inner) && inner.constructor !== Object
    return isInstance && !Object.hasOwn(inner, 'constructor') ? `[${inner.constructor.name}]` : inner
  })
}
