// Generates recipes whose Python reads files, folders and module state that change between and during builds.
// Each seed has names of its own and runs its tasks in one chain, so many seeds can share a build directory.

const WORDS = ['ash', 'beech', 'cedar', 'elm']
const VALUES = 7
/** The names that count come after as many others as make a list of the flag's owners worth having. */
const SEARCH_FOR_FLAG = `[n for n in ['N%d' % i for i in range(60)] + [s + t for s in ('S0', 'S1', 'S2') for t in ('', '_ash', ':ash')] if d.getVarFlag(n, 'note')]`

const indent = (lines) => lines.map((line) => `    ${line}\n`).join('')

const MODULE = `import functools
import os

UPPER = 'start'
lower = 'start'
PAIR = ('start',)
items = []
_texts = {}

def upper():
    return UPPER

def choose(word):
    global UPPER, lower
    UPPER = lower = word

def picked():
    return 'start'

def pick(word):
    global picked
    picked = lambda: word

def text_of(path):
    return open(path).read().strip() if os.path.exists(path) else 'nothing'

def kept_text_of(path):
    if path not in _texts:
        _texts[path] = text_of(path)
    return _texts[path]

_cached = [functools.lru_cache()(text_of)]

def cached_text_of(path):
    return _cached[0](path)
`

export class ChangingLayer {
  #state

  constructor(seed) {
    this.#state = Math.imul(seed, 0x9e3779b1) >>> 0
    this.name = `s${seed}`
    this.world = `world/${this.name}`
    /** Only such recipes may share one reading between their tasks, and a worker. */
    this.isCalm = this.chance(35)
    this.recipes = Array.from({ length: 2 + this.below(2) }, (_, index) => `${this.name}-${'abc'[index]}`)
    this.target = `${this.name}-all`
  }

  below(limit) {
    this.#state = (Math.imul(this.#state, 1664525) + 1013904223) >>> 0
    return Math.floor((this.#state / 2 ** 32) * limit)
  }

  chance = (percent) => this.below(100) < percent
  pick = (items) => items[this.below(items.length)]
  some = (least, most, make) => Array.from({ length: least + this.below(most - least + 1) }, make)
  word = () => this.pick(WORDS)
  variable = (limit = VALUES) => `V${this.below(limit)}`
  /** One of a family of names, such as classes make for each package. */
  member = () => `S${this.below(3)}${this.pick(['_ash', ':ash'])}`
  file = () => `\${WORLD}/f${this.below(2)}`

  /** A Python expression that may read the variables below `limit`. */
  expression(limit) {
    const { name } = this
    const module = `changing.${name}`
    const path = `d.getVar('WORLD') + '/f${this.below(2)}'`
    const other = limit > 0 ? this.variable(limit) : 'PLAIN'
    const pure = [
      `d.getVar('${other}')`,
      `bb.utils.contains('${other}', '${this.word()}', 'has', 'lacks', d)`,
      `${name}_own(d)`,
      `${module}.${this.pick(['UPPER', 'lower', 'upper()', 'picked()', 'PAIR[0]'])}`,
      `${name}_global`,
    ]
    const impure = [
      `${module}.${this.pick(['text_of', 'kept_text_of', 'cached_text_of'])}(${path})`,
      `${module}.text_of(${path})`,
      `os.path.exists(${path})`,
      `'+'.join(sorted(os.listdir(d.getVar('WORLD') + '/folder')))`,
      `'+'.join(${module}.items)`,
      `'+'.join(${name}_default())`,
      `os.environ.get('${name}_mark', 'unset')`,
      `'+'.join((d.getVar('TABLE') or dict(words=[]))['words'])`,
    ]
    return this.pick(this.chance(50) ? pure : impure)
  }

  /** The lines that give V`index` its value. */
  definition(index) {
    const name = `V${index}`
    const inline = `\${@${this.expression(index)}}`
    const lazy = [
      `${name} = "${inline}"`,
      `export ${name} = "${inline}"`,
      `${name} = "\${PLAIN}"\n${name}:append = "-${inline}"`,
      `${name} = "\${INCLUDED}"`,
      `${name} = "base"\n${name}:${this.word()} = "${inline}"`,
      `${name}[word] = "${inline}"\n${name} = "\${@d.getVarFlag('${name}', 'word')}"`,
      `${name} := "${inline}"`,
    ]
    // Only inline Python can name a variable bare.
    const computed = this.expression(index).replace(/^\w+_global$/, "globals().get('$&')")
    const anonymous = `${name} = "early"\npython () {\n    d.setVar('${name}', str(${computed}))\n}`
    return `${this.pick(this.isCalm ? lazy : [...lazy, anonymous])}\n${name}[vardepvalue] = ""`
  }

  /** A Python statement that changes only the state of its process or of `d`. */
  changeInPython() {
    const { name } = this
    const module = `changing.${name}`
    const word = this.pick([`'${this.word()}'`, "d.getVar('PN')"])
    return this.pick([
      `${module}.${this.pick(['choose', 'pick', 'items.append'])}(${word})`,
      `${module}.${this.pick(['UPPER', 'lower'])} = ${word}`,
      `${module}.PAIR = (${word},)`,
      `${name}_set_global(${word})`,
      `${name}_default().append(${word})`,
      `os.environ['${name}_mark'] = ${word}`,
      `(d.getVar('TABLE') or dict(words=[]))['words'].append(${word})`,
    ])
  }

  writeToData() {
    const scratch = () => `S${this.below(2)}`
    const text = this.pick([this.word(), `\${${this.variable()}}`, '${PLAIN}'])
    return this.pick([
      `d.${this.pick(['setVar', 'appendVar', 'prependVar'])}('${scratch()}', '${text}')`,
      `d.${this.pick(['setVar', 'appendVar'])}('PLAIN', '${this.word()}')`,
      `d.setVar('${scratch()}:${this.pick([...WORDS, 'append', 'remove'])}', '${this.word()}')`,
      `d.setVar('CHOICE', '${this.word()}')`,
      `d.setVarFlag('${scratch()}', 'note', '${this.word()}')`,
      `d.delVar('${scratch()}')`,
      `d.setVar('${this.member()}', '${text}')`,
      `d.setVarFlag('${this.member()}', 'note', '${this.word()}')`,
      `d.renameVar('${this.pick([scratch(), this.member()])}', 'S2${this.pick(['', '_ash', ':ash'])}')`,
    ])
  }

  changeInShell() {
    return this.pick([
      `echo ${this.word()} > ${this.file()}`,
      `echo ${this.word()} > ${this.file()}`,
      `rm -f ${this.file()}`,
      `touch \${WORLD}/folder/${this.word()}`,
      `echo 'INCLUDED = "${this.word()}"' > \${WORLD}/made.inc`,
      'rm -f ${WORLD}/made.inc',
    ])
  }

  shellFunction(name) {
    const reads = this.some(1, 3, () => this.variable()).map((read) => `${read}=\${${read}}/$${read}`)
    const say = `echo "\${PN} ${name} \${DECLARED} \${ROUND} ${reads.join(' ')}" >> \${WORLD}.trace`
    return `${name}() {\n${indent([say, ...this.some(1, 2, () => this.changeInShell())])}}`
  }

  pythonStep() {
    const say = (what) => `${this.name}_say(d, ${JSON.stringify(what)}, ${what})`
    const read = () => say(`d.getVar('${this.pick([this.variable(), this.variable(), `S${this.below(2)}`])}')`)
    return this.pick([
      read,
      read,
      read,
      // Signing would expand a literal.
      () => say(`d.expand('$' + '{@${this.expression(VALUES).replaceAll("'", '"')}}')`),
      () => say(`d.createCopy().getVar('${this.variable()}')`),
      () => say(`d.getVarFlag('${this.variable()}', 'word')`),
      () => say(`os.environ.get('${this.variable()}')`),
      () => say(`[(d.getVar(n), d.getVarFlags(n)) for n in ('${this.member()}', '${this.member()}', 'S2')]`),
      () => [say(SEARCH_FOR_FLAG), `d.setVarFlag('${this.member()}', 'note', 'late')`, say(SEARCH_FOR_FLAG)].join('; '),
      () => this.writeToData(),
      () => this.writeToData(),
      () => this.writeToData(),
      // BitBake keeps an expanded value until the next write, and so does every mode of ours.
      () => `${this.changeInPython()}; d.setVar('TICK', '1')`,
      () => `with open(d.expand('${this.file()}'), 'w') as file: file.write('${this.word()}')`,
      () => `bb.build.exec_func('helper', d)`,
    ])()
  }

  task(name) {
    if (this.chance(this.isCalm ? 25 : 55)) {
      const hashed = `${this.name}_say(d, '${name}', d.getVar('DECLARED') + d.getVar('ROUND'))`
      return `python ${name}() {\n${indent([hashed, ...this.some(6, 16, () => this.pythonStep())])}}`
    }
    const around = this.isCalm ? [] : ['prefuncs', 'postfuncs'].filter(() => this.chance(25))
    return [this.shellFunction(name), ...around.map((flag) => `${name}[${flag}] = "helper"`)].join('\n')
  }

  classText() {
    const { name } = this
    const table = `python () {\n    import json\n    with open(d.getVar('WORLD') + '/table.json') as file:\n        d.setVar('TABLE', json.load(file))\n}`
    const change = () => `python () {\n${indent(this.some(1, 2, () => this.changeInPython()))}}`
    return [
      `WORLD = "\${TOPDIR}/${this.world}"`,
      'PLAIN ?= "plain"\nINCLUDED ?= "absent"\nINCLUDED[vardepvalue] = ""\nTABLE[vardepvalue] = ""',
      `CHOICE = "${this.word()}"\nOVERRIDES .= ":\${CHOICE}"`,
      'include ${WORLD}/made.inc\ninclude ${WORLD}/declared.inc',
      `def ${name}_own(d):\n    return 'shared' + d.getVar('PLAIN')`,
      `def ${name}_set_global(word):\n    global ${name}_global\n    ${name}_global = word`,
      `${name}_global = "variable"`,
      `def ${name}_default(words=${this.isCalm ? 'None' : '[]'}):\n    return [] if words is None else words`,
      `def ${name}_say(d, what, value):\n    with open(d.getVar('WORLD') + '.trace', 'a') as trace:\n        print(d.getVar('PN'), what, value, file=trace)`,
      ...(this.isCalm ? [] : [...this.some(0, 1, () => table), ...this.some(0, 2, change)]),
      ...Array.from({ length: VALUES }, (_, index) => this.definition(index)),
      this.shellFunction('helper'),
    ].join('\n')
  }

  recipeText(index) {
    const { name } = this
    const redefined = `def ${name}_own(d):\n    return 'own${index}'`
    return [
      `inherit ${name}`,
      ...(index > 0 ? [`DEPENDS = "${this.recipes[index - 1]}"`] : []),
      ...this.some(0, 1, () => `PLAIN = "${this.word()}"`),
      ...this.some(0, 1, () => `EARLY := "\${${this.variable()}}"\n${redefined}`),
      ...this.some(0, 1, () => 'do_compile[nostamp] = "1"'),
      this.task('do_compile'),
      this.task('do_install'),
    ].join('\n')
  }

  /** Each path's text. */
  files() {
    const { name, world } = this
    const recipes = this.recipes.map((recipe, index) => [`meta/recipes/${recipe}_1.0.bb`, this.recipeText(index)])
    const handler = `python ${name}_started() {\n    changing.${name}.choose('handler')\n}\n${name}_started[eventmask] = "bb.event.BuildStarted"\naddhandler ${name}_started`
    const files = {
      [`meta/lib/changing/${name}.py`]: MODULE,
      [`meta/classes/${name}.bbclass`]: this.classText(),
      [`meta/classes/${name}-everywhere.bbclass`]: this.chance(20) ? handler : '',
      ...Object.fromEntries(recipes),
      // The folder is not declared, so BitBake lists it anew only after a change to the configuration.
      [`meta/recipes/${name}-all_1.0.bb`]: `DEPENDS := "${this.recipes.at(-1)} \${@' '.join(os.listdir(d.expand('\${TOPDIR}/${world}/wanted')))}"\ndo_compile[noexec] = "1"\ndo_install[noexec] = "1"`,
      [`meta/recipes/${name}-late_1.0.bb`]: `DEPENDS = "${this.recipes.at(-1)}"\ndo_compile[noexec] = "1"\ndo_install() {\n    echo late >> \${TOPDIR}/${world}.trace\n}`,
      [`${world}/wanted/${this.recipes[0]}`]: '',
      [`${world}/folder/first`]: '',
      [`${world}/declared.inc`]: 'DECLARED = "first"',
      [`${world}/table.json`]: '{"words": ["first"]}',
    }
    return Object.fromEntries(Object.entries(files).map(([path, text]) => [path, `${text}\n`]))
  }

  /** What a user changes between two builds. */
  edits(withConfiguration) {
    const { name, world } = this
    const edits = [
      [`${world}/f${this.below(2)}`, this.word()],
      [`${world}/folder/${this.word()}`, ''],
      [`${world}/made.inc`, `INCLUDED = "${this.word()}"\n`],
      [`${world}/declared.inc`, `DECLARED = "${this.word()}"\n`],
      [`${world}/table.json`, `{"words": ["${this.word()}"]}`],
      ...(withConfiguration ? [[`${world}/wanted/${name}-late`, '']] : []),
    ]
    return Object.fromEntries(edits.filter(() => this.chance(50)))
  }
}
