// Runs every comparison that a folder of checkouts allows, and exits with 1 if any finds a difference.
import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { createJiti } from 'jiti'
import { globSync } from 'tinyglobby'

const USAGE = `usage: npm run compare -- FOLDER [--list] [WORD...]     (as an ordinary user)

FOLDER holds checkouts of BitBake, named bitbake-RELEASE, and of OpenEmbedded-Core, under any name.
Each OpenEmbedded-Core is compared with the BitBake of its series. With words, only the comparisons whose title has one run.`
const ROOT = fileURLToPath(new URL('../..', import.meta.url))

const { BRANCHES } = await createJiti(import.meta.url).import('../../presets/bitbake/releases/names.ts')
const [given, ...words] = process.argv.slice(2).filter((word) => word !== '--list')
if (!given || given.startsWith('-')) refuse(USAGE)
const folder = resolve(process.env.INIT_CWD ?? '.', given)

const bitbakes = BRANCHES.map((branch) => ({ ...branch, checkout: join(folder, `bitbake-${branch.name}`) })).filter(
  ({ checkout }) => existsSync(join(checkout, 'bin/bitbake')),
)
if (bitbakes.length === 0) refuse(`${folder} holds no checkout with a name such as bitbake-2.8`)

function layersOf(series) {
  const isOfSeries = new RegExp(`^LAYERSERIES_CORENAMES = ".*\\b${series}"`, 'm')
  return globSync('*/meta/conf/layer.conf', { cwd: folder, absolute: true })
    .filter((file) => isOfSeries.test(readFileSync(file, 'utf8')))
    .map((file) => resolve(file, '../..'))
}

function comparisonsWith({ name, series, checkout }) {
  const script = (file, ...args) => [
    ...(file.endsWith('.js') ? [process.execPath] : []),
    join(ROOT, 'test/compare', file),
    checkout,
    ...args,
  ]
  return [
    [`graphs ${name}`, script('graphs.js', name)],
    [`downloads ${name}`, script('downloads', name)],
    [`sources ${name}`, script('sources', name)],
    ...(name === '2.8' ? [[`freshness ${name}`, script('freshness.js')]] : []),
    [`services ${name}`, [process.execPath, 'scripts/test.js', 'test/presets/bitbake/services'], checkout],
    ...layersOf(series).flatMap((layer) => [
      [`layers ${name} ${layer}`, script('layers.js', layer, 'qemux86-64', 'core-image-minimal', 'busybox')],
      [`oe-tools ${name} ${layer}`, script('oe-tools', resolve(layer, '..'))],
      [`shell-calls ${name} ${layer}`, script('shell-calls.js', name, layer)],
    ]),
  ]
}

const comparisons = bitbakes
  .flatMap(comparisonsWith)
  .filter(([title]) => words.length === 0 || words.some((word) => title.includes(word)))
if (comparisons.length === 0) refuse(`No comparison has ${words.join(' or ')} in its title. --list names them.`)

const verdicts = comparisons.map(([title, [program, ...args], checkouts = '']) => {
  if (process.argv.includes('--list')) return title
  console.log(`\n== ${title}`)
  const env = { ...process.env, BITBAKE_CHECKOUTS: checkouts }
  const { status, error } = spawnSync(program, args, { cwd: ROOT, env, stdio: 'inherit' })
  if (error) console.error(error.message)
  if (status !== 0) process.exitCode = 1
  return `${status === 0 ? 'equal ' : 'FAILED'}  ${title}`
})
console.log(verdicts.join('\n'))

function refuse(message) {
  console.error(message)
  process.exit(2)
}
