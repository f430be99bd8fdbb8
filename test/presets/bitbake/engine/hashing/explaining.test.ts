import { writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { describe, expect, it } from 'vitest'
import { SigningFolder } from './folder.ts'

const RECIPES = {
  'meta/recipes/lib_1.0.bb': 'do_compile:append() {\n    : ${TUNING}\n}\ndo_install[noexec] = "1"\n',
  'meta/recipes/app_1.0.bb': 'DEPENDS = "lib"\n',
  'conf/local.conf': 'TUNING = "cortex"\n',
  'tapbake.config.json': '{ "presets": ["bitbake"] }',
}
const CAUSE = "Variable TUNING changed from 'cortex' to 'neoverse'"

async function builtThenChanged() {
  const folder = new SigningFolder(RECIPES)
  await folder.build('app')
  folder.write({ 'conf/local.conf': 'TUNING = "neoverse"\n' })
  return folder
}

describe('explaining a changed hash', () => {
  it('tapbake --why follows dependencies, a noexec one too, to the variable', async () => {
    const folder = await builtThenChanged()
    // The signature files that this leaves must not pass for the last run.
    await folder.build('-S', 'none', 'app')
    const { output } = folder.command('bin/tapbake', ['--why', 'app:do_install'])
    expect(output).toMatch(/app:do_compile.*lib:do_install.*lib:do_compile/s)
    expect(output).toContain(CAUSE)
  })

  it('tapbake --why warns of a function called inside quotes', () => {
    const folder = new SigningFolder({
      ...RECIPES,
      'meta/recipes/app_1.0.bb': 'hidden() {\n    :\n}\ndo_compile() {\n    echo "text $(hidden)" "$(date)"\n}\n',
    })
    const why = (release) => folder.command('bin/tapbake', ['--why', 'app:do_compile'], { release }).output
    expect(why('2.8').match(/\S+\[vardeps\] \+= "\w+"/g)).toEqual(['do_compile[vardeps] += "hidden"'])
    expect(why('2.18')).not.toContain('vardeps')
  })

  it('-S printdiff names the first task that differs, and the variable', async () => {
    const output = await (await builtThenChanged()).build('-S', 'printdiff', 'app')
    expect(output).toContain('Task lib:do_compile')
    expect(output).toContain(CAUSE)
  })

  it('bitbake-diffsigs -t compares the last two runs, or the hashes given', async () => {
    const folder = await builtThenChanged()
    expect(folder.diffsigs('-t', 'lib', 'compile').output).toContain('only one signature')
    const [before] = folder.signatureFiles('lib-1.0-r0.do_compile')
    await folder.build('app')
    const after = folder.signatureFiles('lib-1.0-r0.do_compile').find((path) => path !== before)
    expect(folder.diffsigs('-t', 'app', 'install').output).toContain(CAUSE)
    expect(folder.diffsigs('-t', 'lib', 'do_compile', '-s', after.slice(-64), before.slice(-64)).output).toBe(
      "Variable TUNING changed from 'neoverse' to 'cortex'\n",
    )
    expect(folder.dumpsig('-t', 'lib', 'compile').output).toContain('Variable TUNING value is neoverse')

    const files = folder.signatureFiles('app-1.0-r0.do_install')
    const elsewhere = folder.command('presets/bitbake/bin/bitbake-diffsigs', files, { cwd: tmpdir() })
    expect(elsewhere.status).toBe(0)
    expect(elsewhere.output).toContain('Dependency app:do_compile changed')
  })

  it('the tools refuse bad usage and other files', () => {
    const folder = new SigningFolder()
    writeFileSync(folder.path('notes'), 'plain text')
    expect(folder.dumpsig('notes')).toEqual({
      status: 1,
      output: 'ERROR: notes is not a sigdata or siginfo file, or it is damaged\n',
    })
    expect(folder.diffsigs('-s', 'a', 'b')).toEqual({ status: 2, output: 'ERROR: -s needs -t RECIPE TASK\n' })
    expect(folder.diffsigs().status).toBe(2)
  })

  it('a hash that changes before the run is an error that gives both values', async () => {
    const folder = new SigningFolder({
      'meta/recipes/app_1.0.bb': `FROM_FILE := "\${@open(d.expand('\${TOPDIR}/value')).read()}"
do_compile[vardeps] = "FROM_FILE"
`,
      value: 'planned',
    })
    await folder.build('-S', 'none', 'app')
    folder.write({ value: 'actual' })
    const { status, output } = await folder.bitbake('app')
    expect(status).toBe(1)
    expect(output).toContain("Variable FROM_FILE changed from 'planned' to 'actual'")
  })

  it('BB_HASH_IGNORE_MISMATCH lets such a build pass', async () => {
    const folder = new SigningFolder({
      'meta/recipes/app_1.0.bb': 'NOW := "${@time.time_ns()}"\ndo_compile[vardeps] = "NOW"\n',
      'conf/local.conf': 'BB_HASH_IGNORE_MISMATCH = "1"\n',
    })
    expect(await folder.ran('app')).toEqual(['app:compile', 'app:install'])
  })

  it.each([
    ['do_compile() {\n    echo "open\n}\n', /app_1.0.bb:1: .*do_compile.*never closed: echo "open/],
    ['python step() {\n    if x\n}\ndo_compile[prefuncs] = "step"\n', /app_1.0.bb:1: .*step.*syntax error.*if x/],
    ['do_compile[file-checksums] = "/a/file"\n', /app_1.0.bb: '\/a\/file' in do_compile\[file-checksums\]/],
  ])('names the place of what cannot be signed: %j', async (recipe, message) => {
    const { status, output } = await new SigningFolder({ 'meta/recipes/app_1.0.bb': recipe }).bitbake('app')
    expect(status).toBe(1)
    expect(output).toMatch(message)
  })
})
