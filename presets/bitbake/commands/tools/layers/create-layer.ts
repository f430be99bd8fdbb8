import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { UsageError } from 'tapbake'
import type { Metadata } from '../../../engine/workers/index.ts'
import { MetadataError } from '../../../errors.ts'

export interface NewLayer {
  readonly layerdir: string
  readonly layerid?: string | undefined
  readonly priority: string
  readonly exampleRecipeName: string
  readonly exampleRecipeVersion: string
}

const EXAMPLE_RECIPE = `SUMMARY = "An example to replace with a recipe of your own"
LICENSE = "MIT"

python do_display_banner() {
    bb.plain("This is %s %s, an example recipe created by bitbake-layers" % (d.getVar("PN"), d.getVar("PV")))
}
addtask display_banner before do_build
`

function check(what: string, value: string, pattern: RegExp, rule: string): void {
  if (!pattern.test(value)) throw new UsageError(`"${value}" cannot be the ${what}: use only ${rule}`)
}

/** Returns the new layer's folder. */
export async function createLayer(metadata: Metadata, layer: NewLayer): Promise<string> {
  const folder = resolve(layer.layerdir)
  const { layerid: id = basename(folder), priority, exampleRecipeName: recipe, exampleRecipeVersion: version } = layer
  check('layer id', id, /^[\w.+-]+$/, 'letters, digits and _ . + -')
  check('priority', priority, /^\d+$/, 'digits')
  check("recipe's name", recipe, /^[a-z\d][a-z\d.+-]*$/i, 'letters, digits and . + -')
  check("recipe's version", version, /^[a-z\d.+~-]+$/i, 'letters, digits and . + ~ -')
  if (existsSync(folder)) throw new MetadataError(`${folder} exists already`)

  const { LAYERSERIES_CORENAMES: series = '' } = await metadata.data.variables(['LAYERSERIES_CORENAMES'])
  const core = metadata.layers.some(({ collection }) => collection === 'core') ? 'core' : ''
  const files = {
    README: `${basename(folder)}\n\nAdd this layer to a build with:\n\n    bitbake-layers add-layer path/to/${basename(folder)}\n`,
    [`recipes-${recipe}/${recipe}/${recipe}_${version}.bb`]: EXAMPLE_RECIPE,
    'conf/layer.conf': `# Classes and configuration files are looked for along BBPATH.
BBPATH .= ":\${LAYERDIR}"

BBFILES += "\${LAYERDIR}/recipes-*/*/*.bb \\
            \${LAYERDIR}/recipes-*/*/*.bbappend"

BBFILE_COLLECTIONS += "${id}"
BBFILE_PATTERN_${id} = "^\${LAYERDIR_RE}/"
BBFILE_PRIORITY_${id} = "${priority}"

LAYERDEPENDS_${id} = "${core}"
LAYERSERIES_COMPAT_${id} = "${series}"
`,
  }
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), text)
  }
  return folder
}
