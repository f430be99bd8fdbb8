// Stands in for `tapbake` while the built-in plugins are made and applied, and notes their validators.
import { configSchema } from '../../core/config/schema.ts'
import * as core from '../../core/index.ts'

export * from '../../core/index.ts'

let optionSchemas = []

export function parseOptions(name, schema, options) {
  optionSchemas.push([name, schema])
  return core.parseOptions(name, schema, options)
}

export async function collect(modules) {
  const options = { plugins: {}, presets: {} }
  const plugins = []
  for (const [file, { default: make }] of Object.entries(modules)) {
    const [kind, name] = file.split('/')
    optionSchemas = []
    const made = await make()
    options[kind][name] = optionSchemas.find(([owner]) => owner === name)?.[1]
    if (!options[kind][name]) throw new Error(`${file} does not check its options with parseOptions('${name}', ...)`)
    if (kind === 'plugins') plugins.push(made)
  }
  const { taskKeys } = await core.createRunner({ config: { plugins } })
  return { config: configSchema, options, taskKeys: Object.fromEntries(taskKeys.schemas) }
}
