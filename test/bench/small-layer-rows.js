// The rows on small generated layers, each of which loads one part.
import { readdirSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { bitbakeTools, resetTo } from './bitbake-tools.js'

const CORES = availableParallelism()
const range = (count) => Array.from({ length: count }, (_, index) => index)

const BASE = {
  'conf/bblayers.conf': 'BBPATH = "${TOPDIR}"\nBBLAYERS = "${TOPDIR}"\n',
  'conf/layer.conf': 'BBFILES = "${LAYERDIR}/*.bb"\nLAYERSERIES_CORENAMES = "scarthgap"\n',
  'conf/bitbake.conf': `PN = "\${@bb.parse.vars_from_file(d.getVar('FILE', False), d)[0] or 'none'}"
PF = "\${PN}"
CACHE = "\${TOPDIR}/tmp/cache"
PERSISTENT_DIR = "\${TOPDIR}/cache"
STAMP = "\${TOPDIR}/tmp/stamps/\${PN}"
T = "\${TOPDIR}/tmp/logs/\${PN}"
BB_NUMBER_THREADS = "${CORES}"
PARALLEL_MAKE = "-j ${CORES}"
export PATH
`,
  'classes/base.bbclass': 'addtask build\n',
}

const DATASTORE = `python do_build() {
    for i in range(2000):
        d.setVar('NAME%d' % i, 'value')
        d.appendVar('NAME%d' % i, ' \${PN}')
        assert d.getVar('NAME%d' % i) == 'value a'
}
`

const PERSIST_DATA = `python do_build() {
    import bb.persist_data
    table = bb.persist_data.persist('BENCH', d)
    for i in range(2000):
        table['key%d' % i] = str(i)
        assert table['key%d' % i] == str(i)
}
`

const RECIPES = 2 * CORES
const OBJECTS = 6 * CORES
const COMPILED = {
  'source.c': range(150)
    .map((n) => `int f${n}(int x) { int s = 0; while (x--) s += x * ${n} ^ s >> 3; return s; }\n`)
    .join(''),
  Makefile: `.PHONY: all\nall: ${range(OBJECTS)
    .map((n) => `$(NAME)-${n}.o`)
    .join(' ')}\n%.o:\n\tcc -O2 -c source.c -o $@\n`,
  'conf/tapbake.config.json': '{ "plugins": [["scheduler", { "jobserver": true }]] }',
  ...Object.fromEntries(
    range(RECIPES).map((n) => [`r${n}.bb`, 'do_build() {\n    make ${PARALLEL_MAKE} -C ${TOPDIR} NAME=${PN}\n}\n']),
  ),
}

export function smallLayerRows(places) {
  const row = (name, title, files, verify) => ({
    name,
    title,
    tools: bitbakeTools(places, (tool) => join(places.work, `${name}-${tool}`)),
    args: ['world'],
    prepare: (tool) => resetTo(tool, { ...BASE, ...files }),
    verify,
  })
  return [
    row('python-empty', 'a Python task that does nothing', { 'a.bb': 'python do_build() {\n    pass\n}\n' }),
    row('python-datastore', 'a Python task with 6,000 alternating setVar, appendVar and getVar', { 'a.bb': DATASTORE }),
    row('python-persist', 'a Python task with 2,000 writes and reads of persist_data', { 'a.bb': PERSIST_DATA }),
    row('job-pool', `${RECIPES} recipes that run make, tapbake's in one job pool`, COMPILED, ({ dir }) => {
      const made = readdirSync(dir).filter((file) => file.endsWith('.o')).length
      if (made !== RECIPES * OBJECTS) throw new Error(`it made ${made} of ${RECIPES * OBJECTS} objects`)
    }),
  ]
}
