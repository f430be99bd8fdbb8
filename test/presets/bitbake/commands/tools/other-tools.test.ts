import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { releaseNamed } from '../../../../../presets/bitbake/releases/index.ts'
import { NEWEST_RELEASE } from '../../../../../presets/bitbake/releases/names.ts'
import { BIN, buildFolder, Folder } from '../../services/rig.ts'

test('bitbake-getvar points out an override that discards the value that it seems to extend', async () => {
  const folder = buildFolder({
    'conf/local.conf': `OVERRIDES:append = ":arm"
LOST = "one two"
LOST:arm:append = " three"
ADDED = "one"
ADDED:arm += "two"
MEANT = "one"
MEANT:arm = "two"
MEANT:arm:append = " three"
MEANT:mips:append = " four"
MEANT:append:arm = " five"
EMPTY:arm:append = "one"
`,
  })
  const messages = async (...args: string[]) => {
    const { stdout, output, status } = await folder.run('bitbake-getvar', ...args)
    expect(status).toBe(0)
    return output.replace(stdout, '')
  }
  expect(await messages('LOST')).toMatch(
    /^WARNING: LOST:arm:append at <dir>\/conf\/local.conf:3 discards "one two" of LOST\..* write LOST:append:arm\.\n$/,
  )
  expect(await messages('ADDED')).toMatch(/^WARNING: ADDED:arm \+= at .*:5 discards "one"/)
  expect([await messages('MEANT'), await messages('EMPTY'), await messages('-q', 'LOST')]).toEqual(['', '', ''])
})

test.each([
  [[], 'Name the variable'],
  [['A', 'B'], 'only one variable'],
  [['--valeu', 'A'], 'no option --valeu'],
  [['A', '-r'], '-r needs a value'],
  [['-u', 'A'], '--unexpand needs --value'],
])('bitbake-getvar %j is bad usage', async (args, message) => {
  const { status, output } = await buildFolder().run('bitbake-getvar', ...args)
  expect([status, output]).toEqual([2, expect.stringContaining(message)])
})

test.each([
  [['--value=true', '--no-unexpand', 'A'], 'b\n'],
  [['--value', '--unexpand=false', 'A'], 'b\n'],
  [['--value', '--ignoreUndefined', 'ABSENT'], '\n'],
])('bitbake-getvar %j means what it did in 0.1.0', async (args, expected) => {
  const folder = buildFolder({ 'conf/local.conf': 'A = "${B}"\nB = "b"\n' })
  expect(await folder.ok('bitbake-getvar', ...args)).toBe(expected)
})

test('bitbake-config-build runs the commands of the layers, and says if there are none', async () => {
  const folder = buildFolder()
  expect(await folder.run('bitbake-config-build', 'greet')).toMatchObject({
    status: 1,
    output: expect.stringMatching(/^ERROR: No layer has commands in lib\/bbconfigbuild/),
  })
  folder.write({
    'meta/lib/bbconfigbuild/greeting.py': `
from bblayers.common import LayerPlugin
class Greeting(LayerPlugin):
    def register_commands(self, sp):
        self.add_command(sp, 'greet', lambda args: print(self.tinfoil.config_data.getVar('PR')), parserecipes=False)
def plugin_init(plugins):
    return Greeting()
`,
  })
  expect(await folder.ok('bitbake-config-build', 'greet')).toBe('r0\n')
  folder.write({ 'meta/lib/bbconfigbuild/broken.py': 'import absent\n' })
  expect(await folder.run('bitbake-config-build', 'greet')).toMatchObject({
    status: 1,
    output: expect.stringMatching(/^ERROR: Cannot load .*broken\.py", line 1.*absent/s),
  })
})

test('the text of bin/bitbake has the version that the VS Code extension looks for', () => {
  const { version } = releaseNamed(NEWEST_RELEASE).language
  expect(readFileSync(join(BIN, 'bitbake'), 'utf8')).toContain(`__version__ = "${version}"`)
})

test.for(['bitbake-setup', 'bitbake-selftest', 'toaster', 'toaster-eventreplay'])(
  '%s is refused by name',
  async (name) => {
    const refusal = expect.stringMatching(new RegExp(`^ERROR: tapbake has no ${name}\\b[^\\n]*\\n$`))
    expect(await new Folder().run(name, 'start')).toMatchObject({ status: 1, output: refusal })
  },
)

test('`source toaster` leaves the shell alive', async () => {
  expect(await new Folder().ok('bash', '-c', 'source toaster start; echo "still here: $?"')).toBe('still here: 1\n')
})
