// The rows on checkouts of OpenEmbedded's layers.
import { appendFileSync, existsSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { bitbakeTools, resetTo } from './bitbake-tools.js'
import { measure } from './measure.js'

// OpenEmbedded-Core refuses to run as root.
const USER = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : undefined
const LOCAL_CONF = `CONF_VERSION = "\${LOCALCONF_VERSION}"
MACHINE = "qemux86-64"
BB_NUMBER_THREADS = "2"
BB_NUMBER_PARSE_THREADS = "2"
BB_NO_NETWORK = "1"
CONNECTIVITY_CHECK_URIS = ""
ASSUME_PROVIDED += "quilt-native"
PATCHTOOL = "patch"
`
const OFFLINE_RECIPES = ['makedevs-native', 'ldconfig-native', 'texinfo-dummy-native', 'systemd-systemctl-native']
const META_OE_LAYERS = ['oe', 'python', 'networking', 'multimedia', 'filesystems', 'gnome', 'perl', 'webserver']
const SIGNATURES = ['-S', 'none', 'core-image-minimal']
const BUILD = ['makedevs-native']

function buildFiles(layers, conf = '') {
  return {
    'conf/local.conf': LOCAL_CONF + conf,
    'conf/bblayers.conf': `LCONF_VERSION = "7"\nBBPATH = "\${TOPDIR}"\nBBLAYERS = "${layers.join(' ')} \${TOPDIR}/layer"\n`,
    'conf/multiconfig/second.conf': 'MACHINE = "qemuarm64"\nTMPDIR = "${TOPDIR}/tmp-second"\n',
    'layer/conf/layer.conf':
      'BBFILES += "${LAYERDIR}/*.bbappend"\nBBFILE_COLLECTIONS += "bench"\nBBFILE_PATTERN_bench = "^${LAYERDIR}/"\nLAYERSERIES_COMPAT_bench = "scarthgap"\n',
    // The checkout is never written to, so edits go to this append.
    'layer/makedevs_%.bbappend': '',
  }
}

/** Rows that share a build directory for each tool. */
function rowsIn(places, folder, files, missing) {
  const row = (name, title, args, prepare, extra) => {
    const dirOf = (tool) => join(places.work, `${folder}-${tool}`)
    const tools = bitbakeTools(places, dirOf, { user: USER, ...(missing && { missing }), ...extra })
    return { name, title, args, prepare, tools }
  }
  return {
    cold: (name, title, args) => row(name, title, args, (tool) => resetTo(tool, files)),
    warm(name, title, args, { before, ...extra } = {}) {
      async function prepare(tool, round) {
        if (!existsSync(tool.dir)) resetTo(tool, files)
        if (round === 0) for (let warm = 0; warm < 2; warm++) await measure(tool, args)
        await before?.(tool, round)
      }
      return row(name, title, args, prepare, extra)
    },
  }
}

const edit = (file) => ({ before: ({ dir }) => appendFileSync(join(dir, file), `BENCH_UNUSED_${Date.now()} = "1"\n`) })

/** The parse caches stay, since the parse has a row of its own. */
function forgetResults({ dir }) {
  const made = readdirSync(join(dir, 'tmp-glibc')).filter((name) => name !== 'cache')
  for (const path of ['sstate-cache', ...made.map((name) => join('tmp-glibc', name))])
    rmSync(join(dir, path), { recursive: true, force: true })
}

/** Only tapbake has a server here, so BitBake's time is that of the row without one. */
function withServer(row) {
  const ours = (tool) => tool.name === 'tapbake'
  return {
    ...row,
    tools: row.tools.map((tool) => ({ ...tool, isResident: ours(tool) })),
    async prepare(tool, round) {
      if (round === 0 && ours(tool)) {
        await row.prepare({ ...tool, isResident: false }, round)
        await measure(tool, ['--server-only'])
      }
      await row.prepare(tool, round)
    },
    finish: (tool) => ours(tool) && measure({ ...tool, isResident: false }, ['-m']),
  }
}

export function oeRows(places) {
  const core = [`${places.oeCore}/meta`]
  const stack = [...core, ...META_OE_LAYERS.map((name) => `${places.metaOe}/meta-${name}`)]
  const noCore = !places.oeCore && 'give --oe-core'
  const oe = rowsIn(places, 'oe', buildFiles(core), noCore)
  const two = rowsIn(places, 'two', buildFiles(core, 'BBMULTICONFIG = "second"\n'), noCore)
  const large = rowsIn(places, 'stack', buildFiles(stack), noCore || (!places.metaOe && 'give --meta-oe'))
  const world = ['-k', '-g', 'world']
  return [
    oe.cold('oe-signatures', 'OE-Core, -S none core-image-minimal, no cache', SIGNATURES),
    oe.cold('oe-parse', 'OE-Core, bitbake -p, no cache', ['-p']),
    oe.warm('oe-signatures-warm', 'OE-Core, -S none core-image-minimal, warm', SIGNATURES),
    oe.warm('oe-graph', 'OE-Core, -g core-image-minimal, warm', ['-g', 'core-image-minimal']),
    oe.warm('oe-world', 'OE-Core, -g world, warm', world),
    oe.warm('oe-environment', 'OE-Core, -e busybox, warm', ['-e', 'busybox']),
    oe.warm('oe-getvar', 'OE-Core, bitbake-getvar MACHINE', ['MACHINE'], { program: 'bitbake-getvar' }),
    oe.warm('oe-idle', 'OE-Core, makedevs-native, nothing to do', BUILD),
    withServer(oe.warm('oe-resident', 'the same with a resident server', BUILD)),
    oe.warm('oe-edit-recipe', 'makedevs-native after editing the recipe', BUILD, edit('layer/makedevs_%.bbappend')),
    oe.warm('oe-build', 'four native recipes, from an empty tmp', OFFLINE_RECIPES, { before: forgetResults }),
    oe.warm('oe-edit-conf', 'makedevs-native after adding an unused variable', BUILD, edit('conf/local.conf')),
    two.cold('multiconfig-parse', 'OE-Core with a second multiconfig, bitbake -p, no cache', ['-p']),
    large.cold('stack-parse', 'OE-Core and meta-openembedded, bitbake -p, no cache', ['-p']),
    large.warm('stack-world', 'the same, -g world, warm', world),
  ]
}
