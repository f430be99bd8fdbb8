#!/usr/bin/env node
// Writes one task graph in the format of each tool, so that all are timed on the same work.
// usage: workload DIR TASKS
// A component is a chain of five tasks; its first task needs the last task of up to three earlier components.
const { mkdirSync, writeFileSync } = require('node:fs')
const { dirname, join } = require('node:path')

const [root, total] = [process.argv[2], Number(process.argv[3])]
if (!root || !(total >= 5)) {
  console.error('usage: workload DIR TASKS')
  process.exit(2)
}
const STEPS = ['prepare', 'configure', 'compile', 'install', 'publish']
const components = Array.from({ length: Math.floor(total / 5) }, (_, i) => ({
  name: `c${i}`,
  needs: [...new Set([2, 3, 7].map((k) => Math.floor(i / k)))].filter((j) => j < i).map((j) => `c${j}`),
}))
const tasks = components.flatMap(({ name, needs }) =>
  STEPS.map((step, s) => ({
    id: `${name}-${step}`,
    source: `src/${name}.txt`,
    deps: s ? [`${name}-${STEPS[s - 1]}`] : needs.map((n) => `${n}-publish`),
  })),
)
const out = (id) => `out/${id}`
const command = (t) => `cat ${t.source} > ${out(t.id)}`
const finals = components.map((c) => `${c.name}-publish`)
const each = (fn) => Object.fromEntries(tasks.map((t) => [t.id, fn(t)]))

function write(path, text) {
  mkdirSync(dirname(join(root, path)), { recursive: true })
  writeFileSync(join(root, path), typeof text === 'string' ? text : JSON.stringify(text, null, 1))
}

for (const tool of ['tapbake', 'ninja', 'wireit', 'turbo', 'bitbake']) {
  mkdirSync(join(root, tool, 'out'), { recursive: true })
  for (const c of components) write(`${tool}/src/${c.name}.txt`, `${c.name}\n`)
}

write('tapbake/tapbake.config.json', {
  presets: ['standard'],
  tasks: {
    ...each((t) => ({ run: command(t), deps: t.deps, inputs: [t.source], outputs: [out(t.id)] })),
    all: { deps: finals },
  },
})

write(
  'ninja/build.ninja',
  [
    'rule run\n  command = $cmd',
    ...tasks.map((t) => `build ${out(t.id)}: run ${t.source} ${t.deps.map(out).join(' ')}\n  cmd = ${command(t)}`),
    `build all: phony ${finals.map(out).join(' ')}\n`,
  ].join('\n'),
)

write('wireit/package.json', {
  name: 'workload',
  scripts: { ...each(() => 'wireit'), all: 'wireit' },
  wireit: {
    ...each((t) => ({ command: command(t), dependencies: t.deps, files: [t.source], output: [out(t.id)] })),
    all: { dependencies: finals },
  },
})

write('turbo/package.json', { name: 'workload', packageManager: 'npm@11.0.0', scripts: each(command) })
write('turbo/package-lock.json', { name: 'workload', lockfileVersion: 3, packages: { '': { name: 'workload' } } })
write('turbo/turbo.json', {
  tasks: {
    ...each((t) => ({ dependsOn: t.deps, inputs: [t.source], outputs: [out(t.id)] })),
    all: { dependsOn: finals, inputs: ['package.json'] },
  },
})

write('bitbake/conf/bblayers.conf', 'BBPATH = "${TOPDIR}"\nBBLAYERS = "${TOPDIR}/meta"\n')
write(
  'bitbake/meta/conf/layer.conf',
  `BBFILES = "\${LAYERDIR}/recipes/*.bb"
BBFILE_COLLECTIONS = "work"
BBFILE_PATTERN_work = "^\${LAYERDIR}/"
LAYERSERIES_CORENAMES = "scarthgap"
LAYERSERIES_COMPAT_work = "scarthgap"
`,
)
write(
  'bitbake/conf/bitbake.conf',
  `PN = "\${@bb.parse.vars_from_file(d.getVar('FILE', False), d)[0] or 'none'}"
PF = "\${PN}"
CACHE = "\${TOPDIR}/tmp/cache"
STAMP = "\${TOPDIR}/tmp/stamps/\${PN}"
T = "\${TOPDIR}/tmp/logs/\${PN}"
B = "\${TOPDIR}"
BB_SIGNATURE_HANDLER = "basichash"
BB_NUMBER_THREADS = "2"
BB_DEFAULT_TASK = "publish"
export PATH
`,
)
write(
  'bitbake/classes/base.bbclass',
  [
    ...STEPS.map(
      (step, s) => `do_${step}() {
    cd \${TOPDIR}
    cat src/\${PN}.txt > out/\${PN}-${step}
}
do_${step}[file-checksums] = "\${TOPDIR}/src/\${PN}.txt:True"
addtask ${step}${s ? ` after do_${STEPS[s - 1]}` : ''}
`,
    ),
    'do_prepare[deptask] = "do_publish"\n',
  ].join(''),
)
for (const c of components) write(`bitbake/meta/recipes/${c.name}.bb`, `DEPENDS = "${c.needs.join(' ')}"\n`)
