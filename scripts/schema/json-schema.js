// Puts the validators together as one JSON Schema.
import { readFileSync } from 'node:fs'
import { toJsonSchema } from '@valibot/to-json-schema'
import { globSync } from 'tinyglobby'

const NOT_DATA = ['function', 'instance']

/** Checks that are functions have no counterpart, so the schema allows a little more than tapbake does. */
function convert(schema) {
  const { $schema, ...converted } = toJsonSchema(schema, {
    errorMode: 'ignore',
    overrideSchema({ valibotSchema: { type, options, pipe } }) {
      if (NOT_DATA.includes(type)) return { not: {} }
      if (type === 'lazy') return { anyOf: options.map(convert) }
      const inner = type === 'custom' && pipe?.slice(1).find(({ kind }) => kind === 'schema')
      return inner ? convert(inner) : undefined
    },
  })
  return converted
}

/** Gives each key the comment that it has in these TypeScript interfaces. */
function described(properties, ...interfaces) {
  const sources = globSync('{core/types,plugins/*}/*.ts').map((file) => readFileSync(file, 'utf8'))
  const declaration = new RegExp(`^( *)(?:export )?interface (?:${interfaces.join('|')})\\b.*\\{\\n[^]*?^\\1\\}`, 'gm')
  const bodies = sources.join('\n').match(declaration).join('\n')
  for (const [, comment, key] of bodies.matchAll(/\/\*\*((?:(?!\*\/)[\s\S])*)\*\/\s*(?:readonly )?([\w$]+)\?:/g)) {
    if (properties[key]) properties[key].description = comment.replace(/\s*\n\s*\*?/g, '').trim()
  }
  return properties
}

const mapValues = (object, map) => Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value)]))
const named = (name) => ({ type: 'array', minItems: 1, items: [name] })

/** A list of plugins or presets. Any name is allowed, and the options of the built-in ones are checked. */
function entries(options) {
  const name = { anyOf: [{ enum: Object.keys(options) }, { type: 'string' }] }
  const allOf = Object.entries(options).map(([builtIn, schema]) => ({
    if: named({ const: builtIn }),
    // biome-ignore lint/suspicious/noThenProperty: a keyword of JSON Schema
    then: { type: 'array', items: [{}, { anyOf: [schema, { enum: [false, null] }] }] },
  }))
  const item = { anyOf: [name, { ...named(name), maxItems: 2, allOf }, { enum: [false, null] }, { type: 'object' }] }
  return { type: 'array', items: item }
}

export function configJsonSchema({ config, options, taskKeys }) {
  const keys = described(mapValues(taskKeys, convert), 'TaskDefinition', 'OfferedTaskKeys')
  const [plugins, presets] = [options.plugins, options.presets].map((schemas) => mapValues(schemas, convert))
  // A script's settings are a task's keys and more, which the plugin leaves to the runner to check.
  const settings = plugins.workspaces.properties.tasks.additionalProperties
  settings.properties = described({ ...settings.properties, ...keys }, 'ScriptSettings')

  const builtIn = (schemas) => {
    const name = { enum: Object.keys(schemas) }
    return { type: 'array', items: { anyOf: [name, named(name), { enum: [false, null] }] } }
  }
  const { properties, ...rest } = convert(config)
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'tapbake config',
    ...rest,
    properties: described(
      {
        ...properties,
        $schema: { type: 'string' },
        $import: { anyOf: [{ type: 'string' }, { type: 'array', items: { type: 'string' } }] },
        plugins: entries(plugins),
        presets: entries(presets),
        tasks: {
          type: 'object',
          additionalProperties: { anyOf: [{ type: 'string' }, { type: 'object', properties: keys }] },
        },
      },
      'Config',
    ),
    // Another plugin may bring keys of its own.
    if: { properties: { plugins: builtIn(plugins), presets: builtIn(presets), $import: false } },
    // biome-ignore lint/suspicious/noThenProperty: a keyword of JSON Schema
    then: { properties: { tasks: { additionalProperties: { propertyNames: { enum: Object.keys(keys) } } } } },
  }
}
