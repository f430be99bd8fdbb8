// `bitbake-layers`: tapbake's own subcommands, and the way to those that layers add.
import type { Argv } from 'yargs'
import { LOG_LEVEL } from '../../engine/language/log.ts'
import { findLayersFile } from '../../engine/metadata/layers/topdir.ts'
import { commandLine } from './command-line.ts'
import { runLayerCommand } from './layer-commands.ts'
import { createLayer } from './layers/create-layer.ts'
import { addLayers, removeLayers } from './layers/edit-layers.ts'
import { fetchLayers } from './layers/fetch-layers.ts'
import { flatten } from './layers/flatten.ts'
import { showAppends } from './layers/show-appends.ts'
import { showCrossDepends } from './layers/show-cross-depends.ts'
import { showLayers } from './layers/show-layers.ts'
import { showOverlayed, showRecipes } from './layers/show-recipes.ts'
import { print, runMain } from './run-main.ts'
import { withMetadata } from './tool-metadata.ts'

const PROGRAM = 'bitbake-layers'
/** `create-layer` is missing: OE-Core has one with its own templates, which wins. */
const NEVER_FROM_LAYERS = [
  ...['show-layers', 'show-recipes', 'show-appends', 'show-overlayed', 'show-cross-depends', 'flatten'],
  ...['add-layer', 'remove-layer', 'layerindex-fetch', 'layerindex-show-depends'],
]

const flag = (alias: string, describe: string) => ({ alias, type: 'boolean', describe }) as const
const text = (alias: string, describe: string) => ({ alias, type: 'string', requiresArg: true, describe }) as const
const list = (describe: string) => ({ type: 'string', array: true, default: [] as string[], describe }) as const
const mc = { type: 'string', default: '', describe: 'Use this multiconfig' } as const
const filenames = flag('f', 'List files, those that are not used indented')
const pnspec = list('Recipe names; wildcards are allowed')
const branch = text('b', 'Branch of the index (default: LAYERSERIES_CORENAMES, else master)')
const layername = list('Names in the layer index')

function toolOptions(options: { debug?: boolean | undefined; quiet?: boolean | undefined; force: number }) {
  const logLevel = options.debug ? LOG_LEVEL.debug : options.quiet ? LOG_LEVEL.erroronce : LOG_LEVEL.note
  return { logLevel, force: options.force > 0 }
}

function withGlobalOptions(parser: Argv) {
  return parser.options({
    debug: flag('d', 'Print debug messages'),
    quiet: flag('q', 'Print no messages but errors'),
    force: { alias: 'F', type: 'count', describe: 'Add layers without checking that the configuration parses' },
    color: { choices: ['auto', 'always', 'never'], describe: 'Accepted for scripts; output is never coloured' },
  })
}

function ownCommands() {
  return withGlobalOptions(commandLine(PROGRAM))
    .usage('$0 <command> [options]\n\nInspects and changes the layers of a build directory.')
    .command(
      'show-layers',
      'List the layers with their priorities',
      () => {},
      (options) => withMetadata(toolOptions(options), showLayers),
    )
    .command(
      'show-recipes [pnspec..]',
      'List recipes with their layers and versions',
      (parser) =>
        parser.positional('pnspec', pnspec).options({
          filenames,
          'recipes-only': flag('r', 'List only names'),
          multiple: flag('m', 'Only names that several recipes have'),
          inherits: text('i', 'Only recipes that inherit these classes, separated by commas'),
          layer: text('l', 'Only recipes of this layer'),
          bare: flag('b', 'Do not mark skipped recipes'),
          'show-variants': { type: 'boolean', describe: 'List BBCLASSEXTEND variants too' },
          mc,
        }),
      (options) => withMetadata(toolOptions(options), (metadata) => showRecipes(metadata, options)),
    )
    .command(
      'show-appends [pnspec..]',
      'List append files by recipe, in the order applied',
      (parser) => parser.positional('pnspec', pnspec).options({ mc }),
      (options) => withMetadata(toolOptions(options), (metadata) => showAppends(metadata, options)),
    )
    .command(
      'show-overlayed',
      'List recipes and classes that several layers have',
      (parser) => parser.options({ filenames, 'same-version': flag('s', 'Only recipes of equal version'), mc }),
      (options) => withMetadata(toolOptions(options), (metadata) => showOverlayed(metadata, options)),
    )
    .command(
      'show-cross-depends',
      'List what recipes and classes use from other layers',
      (parser) =>
        parser.options({
          filenames: flag('f', 'Give whole paths'),
          ignore: text('i', 'Layers whose use is not listed, separated by commas'),
        }),
      (options) => withMetadata(toolOptions(options), (metadata) => showCrossDepends(metadata, options)),
    )
    .command(
      'flatten <names..>',
      'Merge layers into one folder: [LAYER LAYER...] FOLDER',
      (parser) => parser.positional('names', list('The layers (default: all), then the folder to write')),
      (options) => withMetadata(toolOptions(options), (metadata) => flatten(metadata, options.names)),
    )
    .command(
      'add-layer <layerdir..>',
      'Add layers to conf/bblayers.conf',
      (parser) => parser.positional('layerdir', list('Folders of layers')),
      (options) => addLayers(options.layerdir, toolOptions(options)),
    )
    .command(
      'remove-layer <layerdir..>',
      'Remove layers from conf/bblayers.conf',
      (parser) => parser.positional('layerdir', list('Folders or their names; wildcards are allowed')),
      (options) => removeLayers(options.layerdir),
    )
    .command(
      'create-layer <layerdir>',
      'Create a layer with an example recipe',
      (parser) =>
        parser.positional('layerdir', { type: 'string', demandOption: true, describe: 'Folder to create' }).options({
          'add-layer': flag('a', 'Also add it to conf/bblayers.conf'),
          layerid: text('i', 'Name of its collection (default: that of the folder)'),
          priority: { ...text('p', 'Priority of its recipes'), default: '6' },
          'example-recipe-name': { ...text('e', 'Name of the example'), default: 'example' },
          'example-recipe-version': { ...text('v', 'Version of the example'), default: '0.1' },
        }),
      async (options) => {
        const folder = await withMetadata(toolOptions(options), (metadata) => createLayer(metadata, options))
        if (options.addLayer) await addLayers([folder], toolOptions(options))
        else print(`Add your new layer with 'bitbake-layers add-layer ${options.layerdir}'`)
      },
    )
    .command(
      'layerindex-fetch <layername..>',
      'Clone layers of a layer index with all that they need, and add them',
      (parser) =>
        parser.positional('layername', layername).options({
          branch,
          'show-only': flag('n', 'Only show what would be fetched'),
          shallow: flag('s', 'Clone without history'),
          ignore: text('i', 'Layers to leave out, separated by commas'),
          fetchdir: text('f', 'Folder to clone into (default: BBLAYERS_FETCH_DIR)'),
        }),
      (options) => fetchLayers(options, toolOptions(options)),
    )
    .command(
      'layerindex-show-depends <layername..>',
      'Show what layers of a layer index need',
      (parser) => parser.positional('layername', layername).options({ branch }),
      (options) => fetchLayers({ ...options, showOnly: true }, toolOptions(options)),
    )
    .demandCommand(1, 'Name a command.')
    .recommendCommands()
}

void runMain(async () => {
  const argv = process.argv.slice(2)
  const command = argv.find((word, at) => !word.startsWith('-') && argv[at - 1] !== '--color')
  const isHelp = command === undefined && argv.some((word) => word === '-h' || word === '--help')
  const hasLayers = findLayersFile(process.cwd(), process.env.BBPATH) !== undefined
  if (isHelp) print(`${await ownCommands().getHelp()}\n`)
  if (hasLayers && (isHelp || (command !== undefined && !NEVER_FROM_LAYERS.includes(command)))) {
    const exitCode = await runLayerCommand({ program: PROGRAM, folder: 'bblayers', wanted: command, argv })
    if (!isHelp) process.exitCode = exitCode
  }
  if (!isHelp && process.exitCode === undefined) await ownCommands().parse()
})
