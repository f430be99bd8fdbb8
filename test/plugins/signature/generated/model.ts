// Random projects, and what a clean build of each must give. It shares no code with the plugins: every pattern comes
// with a test of its own, and a tree is a map. Names are Latin-1 texts that stand for their bytes.

/** The content of files by path. An empty folder is a path that ends with a slash. */
export type Tree = Map<string, string>

export interface Dice {
  pick<Item>(items: readonly Item[]): Item
  chance(probability: number): boolean
}

export function dice(seed: number): Dice {
  let state = Math.imul(seed, 0x9e3779b1)
  const next = () => {
    state = (state + 0x6d2b79f5) | 0
    const mixed = Math.imul(state ^ (state >>> 15), state | 1)
    const more = mixed ^ (mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61))
    return ((more ^ (more >>> 14)) >>> 0) / 2 ** 32
  }
  return { pick: (items) => items[Math.floor(next() * items.length)], chance: (probability) => next() < probability }
}

type Rule = readonly [pattern: string, names: (path: string) => boolean]
const below = (folder: string) => (path: string) => path.startsWith(`${folder}/`)
const ending = (suffix: string) => (path: string) => path.endsWith(suffix)

const WIDE: Rule[] = [
  ['src', below('src')],
  ['src/**', below('src')],
  ['src/**/*.c', ending('.c')],
  ['**/*.c', ending('.c')],
  ['src/*/*.{c,h}', (path) => /^src\/[^/]+\/[^/]+$/.test(path)],
  ['linked-src', below('src')],
]
const LEFT_OUT: Rule[] = [
  ['!src/gen', below('src/gen')],
  ['!**/*.h', ending('.h')],
  ['!src/[...slug]', below('src/[...slug]')],
]
const NARROW: Rule[] = [
  ['src/gen/a.h', (path) => path === 'src/gen/a.h'],
  ['src/gen/*.c', (path) => below('src/gen')(path) && ending('.c')(path)],
  ['src/[...slug]/*.c', (path) => below('src/[...slug]')(path) && ending('.c')(path)],
  ['src/\\[id\\]', below('src/[id]')],
]
const FOLDERS = ['', '', 'gen/', 'gen/', '[...slug]/', '[id]/', 'line\nend/', 'caf\xe9/']
const NAMES = ['a', 'a', 'b', 'sp ace', '.dot', '\xff\xfe', 'caf\xc3\xa9', 'x\ny']

export const sourcePath = ({ pick }: Dice) => `src/${pick(FOLDERS)}${pick(NAMES)}.${pick(['c', 'h'])}`

/** Writes a file for each that it reads, and an index of them. */
export interface Step {
  readonly name: string
  readonly rules: readonly Rule[]
  readonly folder: string
  readonly outputs: readonly string[]
  /** A step whose files it reads. */
  readonly dep?: Step
  /** It names that step's folder as an input, and reads what the user keeps there. */
  readonly readsFolder: boolean
  /** It leaves a file alone that is already right. */
  readonly incremental: boolean
  readonly makesGit: boolean
  readonly usesHeader: boolean
  readonly usesVariables: boolean
  readonly cutoff: boolean
}

export interface Design {
  readonly steps: readonly Step[]
  /** The keys of a task that corrects the spelling of `notes/*.txt` in place. */
  readonly formatter?: { readonly inputs: string[]; readonly outputs: string[] }
  /** Output folders that are links to a scratch place. */
  readonly linked: readonly string[]
  readonly cache: boolean
}

const FORMATTERS = [
  { inputs: ['notes'], outputs: ['notes'] },
  { inputs: ['**/*.txt'], outputs: ['notes'] },
  { inputs: ['notes/m*.txt'], outputs: ['notes/*.txt'] },
  { inputs: ['notes/*.txt'], outputs: ['notes/**'] },
  { inputs: [], outputs: ['notes'] },
]

export function design(random: Dice, withNewKeys: boolean): Design {
  const { pick, chance } = random
  const steps: Step[] = []
  for (const name of ['t0', 't1', 't2'].slice(0, pick([1, 2, 2, 3, 3]))) {
    const folder = pick([`out-${name}`, `out-${name}`, 'dist', 'dist', `dist/${name}`, 'src'])
    const whole = [[folder], [folder], [`${folder}/**`], [folder, `!${folder}/*.keep`]]
    const outputs = chance(0.3) ? [`${folder}/**/*.${name}`] : pick(whole)
    const dep = steps.length > 0 && chance(0.6) ? pick(steps) : undefined
    const rules = dep && chance(0.5) ? [] : [pick(WIDE)]
    if (rules.length > 0 && rules[0][0] !== 'linked-src') {
      if (chance(0.5)) rules.push(pick(LEFT_OUT))
      if (chance(0.5)) rules.push(pick(NARROW))
    }
    steps.push({
      name,
      rules,
      folder,
      outputs,
      dep,
      readsFolder: dep !== undefined && dep.folder !== 'src' && chance(0.6),
      incremental: chance(0.4),
      makesGit: folder === `out-${name}` && outputs[0] === folder && chance(0.2),
      usesHeader: chance(0.3) && withNewKeys,
      usesVariables: chance(0.3),
      cutoff: chance(0.3) && withNewKeys,
    })
  }
  const tops = new Set(steps.map(({ folder }) => folder.split('/')[0]))
  return {
    steps,
    formatter: chance(0.35) ? pick(FORMATTERS) : undefined,
    linked: [...tops].filter((folder) => folder !== 'src' && chance(0.25)),
    cache: chance(0.8),
  }
}

export const formatted = (text: string) => text.replaceAll('colour', 'color')
export const indexOf = ({ folder, name }: Step) => `${folder}/index.${name}`

/** The header that a step reads is named by another, so no pattern could list it. */
export const headersRead = (tree: Tree) => ['include/choice.inc', `include/${tree.get('include/choice.inc')}.inc`]

/** The files that a step writes, given those that it finds. */
export function productsOf(step: Step, tree: Tree, env: Record<string, string>): Tree {
  const { name, folder, rules, dep } = step
  const isRead = (path: string) => rules.findLast(([, names]) => names(path))?.[0].startsWith('!') === false
  const paths = [...tree.keys()].sort()
  const read = paths.filter((path) => /^src\/.*\.[ch]$/s.test(path) && isRead(path))
  if (dep) read.push(...JSON.parse(tree.get(indexOf(dep))).made)
  if (step.readsFolder) read.push(...paths.filter((path) => path === `${dep.folder}/mine.keep`))
  const variables = step.usesVariables ? Object.entries(env).filter(([key]) => key !== 'APP_NOISE') : []
  const salt = JSON.stringify([variables.sort(), step.usesHeader && headersRead(tree).map((path) => tree.get(path))])
  const products: Tree = new Map()
  for (const path of read) products.set(`${folder}/${path.replace(/^src\//, '')}.${name}`, salt + tree.get(path))
  const seesFolders = rules.length > 0 && ['src', 'src/**', 'linked-src'].includes(rules[0][0])
  const empty = paths.filter((path) => seesFolders && /^src\/empty\d\/$/.test(path))
  products.set(indexOf(step), JSON.stringify({ made: [...products.keys()], empty }))
  if (step.makesGit) products.set(`${folder}/.git/HEAD`, salt)
  return products
}

export function cleanBuild({ steps, formatter }: Design, userFiles: Tree, env: Record<string, string>): Tree {
  const tree = new Map(userFiles)
  for (const [path, text] of tree) if (formatter && path.startsWith('notes/')) tree.set(path, formatted(text))
  for (const step of steps) for (const [path, text] of productsOf(step, tree, env)) tree.set(path, text)
  return tree
}

/** Whether a restore may delete a file that the user put at `folder/mine.keep`: it is plainly one task's output. */
export function mayLose({ steps, linked }: Design, folder: string): boolean {
  const takes = (step: Step) =>
    `${folder}/`.startsWith(`${step.folder}/`) &&
    !step.outputs[0].includes('*.') &&
    (step.outputs.length === 1 || step.folder !== folder)
  const isInput = steps.some((step) => step.readsFolder && `${folder}/`.startsWith(`${step.dep.folder}/`))
  return folder !== 'src' && !linked.includes(folder.split('/')[0]) && !isInput && steps.filter(takes).length === 1
}
