import { readdirSync } from 'node:fs'
import { BuildFolder } from './build-folder.ts'

const RECIPES = 7

/** Each output holds all that went into it, and is written in two steps so that an interrupted task shows. */
const CLASS = `
SOURCE = "\${TOPDIR}/src/\${PN}"
OUT = "\${TOPDIR}/out"
do_compile[file-checksums] = "\${SOURCE}:True"
do_compile[dirs] = "\${OUT}"
do_install[dirs] = "\${OUT}"
do_compile() {
    trace \${PN}:compile
    echo "\${PN} \${OPTION} \${FLAVOUR}" >\${PN}.o
    test "$(cat \${SOURCE})" != broken
    cat \${SOURCE} \${DEPENDS} | cksum >>\${PN}.o
}
do_install() {
    trace \${PN}:install
    echo installing >\${PN}
    cat \${PN}.o >>\${PN}
}
`
const PYTHON_INSTALL = `python do_install() {
    name = d.getVar('PN')
    with open(d.expand('\${TOPDIR}/trace'), 'a') as trace:
        print(name + ':install', file=trace)
    with open(name, 'w', buffering=1) as out, open(name + '.o') as made:
        out.write('by Python\\n')
        out.write(made.read())
}
`

/** A layer of recipes that depend on each other at random, and random edits to it. */
export class RandomLayer {
  readonly names = Array.from({ length: RECIPES }, (_, index) => `part${index}`)
  readonly depends = new Map<string, string[]>()
  readonly files: Record<string, string> = { 'meta/classes/chained.bbclass': CLASS }
  #state: number

  constructor(seed: number) {
    this.#state = seed
    this.#configure()
    for (const name of this.names) {
      this.rewrite(name)
      this.files[`src/${name}`] = 'first\n'
    }
  }

  /** A whole number from 0 up to, but not including, `limit`. */
  below(limit: number): number {
    this.#state = (Math.imul(this.#state, 1664525) + 1013904223) >>> 0
    return Math.floor((this.#state / 2 ** 32) * limit)
  }

  anyName = () => `part${this.below(RECIPES)}`

  #configure() {
    this.files['conf/local.conf'] = `BB_NUMBER_THREADS = "3"
BB_BASEHASH_IGNORE_VARS = "TOPDIR PATH HOME PWD BB_TASKHASH"
STAMPCLEAN = "\${STAMP}"
FLAVOUR = "${this.below(2)}"
`
  }

  rewrite(name: string) {
    const depends = this.names.slice(0, this.names.indexOf(name)).filter(() => this.below(3) === 0)
    this.depends.set(name, depends)
    const install = this.below(3) === 0 ? PYTHON_INSTALL : ''
    this.files[`meta/recipes/${name}_1.0.bb`] =
      `inherit chained\nDEPENDS = "${depends.join(' ')}"\nOPTION = "${this.below(2)}"\n${install}`
  }

  /** Values come from small sets, so that edits often undo earlier ones. */
  edit() {
    const name = this.anyName()
    const kind = this.below(5)
    if (kind === 0) this.#configure()
    else if (kind === 1) this.rewrite(name)
    else if (kind === 2) this.files[`meta/recipes/${name}_1.0.bbappend`] = `OPTION .= "${this.below(2)}"\n`
    else this.files[`src/${name}`] = ['first\n', 'other\n', 'third\n'][this.below(3)] as string
  }

  async cleanOutputs() {
    const folder = new BuildFolder(this.files)
    await folder.build(...this.names)
    return outputsOf(folder)
  }
}

export function outputsOf(folder: BuildFolder): Record<string, string> {
  return Object.fromEntries(readdirSync(folder.path('out')).map((name) => [name, folder.read(`out/${name}`)]))
}
