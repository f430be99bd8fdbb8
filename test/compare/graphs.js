// Compares `bitbake -g` with a checkout of BitBake on generated recipes that use every way to depend on another.
// usage: node test/compare/graphs.js BITBAKE_CHECKOUT RELEASE [SEED]
import { spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

const [checkout, release, seed = '1'] = process.argv.slice(2)
const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const [FAMILIES, MEMBERS] = [25, 8]
const TASKS = ['do_a', 'do_b', 'do_c', 'do_d']
const suffix = release === '1.46' ? '_${PN}' : ':${PN}'

let state = Number(seed)
function below(limit) {
  state = (state * 48271) % 2147483647
  return state % limit
}
const chance = (percent) => below(100) < percent
const pick = (items) => items[below(items.length)]
const some = (items, percent) => items.filter(() => chance(percent)).join(' ')

/** Build-time names come from earlier members, and all else asks for earlier tasks, so that no cycle forms. */
function recipeLines(names, index, family) {
  const earlier = names.slice(0, index)
  const aliases = [`virtual/${family}`, `${family}-alias`]
  const packages = [...names, `${family}-sh`, `${family}-cc`, `${family}-mod-x`]
  const lines = [`DEPENDS = "${some(index > 2 ? [...earlier, ...aliases] : earlier, 30)}"`]
  lines.push(`RDEPENDS${suffix} = "${some(packages, 12)}"`, `RRECOMMENDS${suffix} = "${some(packages, 4)}"`)
  if (index < 3) lines.push(`PROVIDES = "${index === 0 ? aliases.join(' ') : some(aliases, 60)}"`)
  if (index === 0 || chance(25)) lines.push(`RPROVIDES${suffix} = "${family}-sh ${family}-cc"`)
  if (index === 1 || chance(15)) lines.push(`PACKAGES_DYNAMIC = "^${family}-mod-.*"`)
  if (chance(25)) lines.push(`DEFAULT_PREFERENCE = "${below(3) - 1}"`)
  for (const [level, task] of TASKS.entries()) {
    const lower = TASKS.slice(0, level)
    lines.push(`addtask ${task}${level > 0 && chance(70) ? ` after ${pick(lower)}` : ''}`, `${task}[noexec] = "1"`)
    if (chance(40)) lines.push(`${task}[deptask] = "${pick(level < 2 ? TASKS.slice(0, level + 1) : lower)}"`)
    if (level === 0) continue
    if (chance(25)) lines.push(`${task}[rdeptask] = "${pick(lower)}"`)
    if (chance(15)) lines.push(`${task}[depends] = "${pick(names)}:${pick(lower)}"`)
    if (chance(10)) lines.push(`${task}[rdepends] = "${pick(packages)}:${pick(lower)}"`)
    if (level === 3 || chance(30))
      lines.push(`${task}[recrdeptask] = "${pick(lower)} ${level === 3 && chance(50) ? task : ''}"`)
    if (chance(30)) lines.push(`${task}[recideptask] = "${pick(TASKS)}"`)
  }
  return lines
}

function writeLayer(dir) {
  const settings = []
  const targets = []
  mkdirSync(join(dir, 'meta/recipes'))
  for (let number = 0; number < FAMILIES; number++) {
    const family = `f${number}`
    const names = Array.from({ length: MEMBERS }, (_, index) => `${family}-${'hcagebfd'[index]}`)
    for (const [index, name] of names.entries()) {
      const text = () => `${recipeLines(names, index, family).join('\n')}\n`
      // Several versions that provide different names would both be built, which is fatal.
      const shared = text()
      for (const version of chance(30) ? ['1.9', '1.10', '2~rc'] : ['1.0']) {
        const preference = chance(30) ? `DEFAULT_PREFERENCE = "${below(3) - 1}"\n` : ''
        writeFileSync(join(dir, `meta/recipes/${name}_${version}.bb`), shared + preference)
      }
      if (chance(20)) settings.push(`PREFERRED_VERSION_${name} = "${pick(['1.%', '1.9', '3'])}"`)
    }
    if (chance(50)) settings.push(`PREFERRED_PROVIDER_virtual/${family} = "${names[below(3)]}"`)
    if (chance(30)) settings.push(`PREFERRED_RPROVIDER_${family}-sh = "${pick(names)}"`)
    targets.push(`${names[MEMBERS - 1]}:do_d`, `${pick(names)}:${pick(TASKS)}`)
  }
  writeFileSync(join(dir, 'conf/local.conf'), `${settings.join('\n')}\n`)
  return targets
}

function graphBy(bin, dir, targets) {
  const env = {
    PATH: `${bin}:/usr/bin:/bin:${dirname(process.execPath)}`,
    LC_ALL: 'en_US.UTF-8',
    TAPBAKE_BITBAKE_RELEASE: release,
  }
  const file = join(dir, 'task-depends.dot')
  writeFileSync(file, '')
  const { stdout, stderr } = spawnSync(join(bin, 'bitbake'), ['-g', ...targets], { cwd: dir, env, encoding: 'utf8' })
  const graph = readFileSync(file, 'utf8')
  if (!graph) throw new Error(`${bin} wrote no graph in ${dir}:\n${(stdout + stderr).slice(-2000)}`)
  return new Set(graph.split('\n'))
}

const dir = mkdtempSync(join(tmpdir(), 'graphs-'))
cpSync(join(ROOT, 'test/conformance/base'), dir, { recursive: true })
const targets = writeLayer(dir)
const [ours, theirs] = [join(ROOT, 'presets/bitbake/bin'), resolve(checkout, 'bin')].map((bin) =>
  graphBy(bin, dir, targets),
)
const only = (mark, lines, others) => [...lines].filter((line) => !others.has(line)).map((line) => `${mark} ${line}`)
const differences = [...only('-', theirs, ours), ...only('+', ours, theirs)]
console.log([...differences, `${theirs.size} lines, ${differences.length} differences`].join('\n'))
if (differences.length === 0) rmSync(dir, { recursive: true, force: true })
else process.exitCode = 1
