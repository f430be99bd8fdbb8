import { cpSync, readdirSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { expect, test } from 'vitest'
import { sha256 } from '../../../../plugins/fetcher/rig.ts'
import { project } from '../../../../plugins/host.ts'

const CONFIG = `import { Readable } from 'node:stream'
const download = ({ source }, target) => target.save(Readable.from([Buffer.from(source.rev ?? source.options.say)]))
const schemes = { shelf: { download }, ledger: { download, latestRevision: async () => 'r7' } }
const apply = (runner) => {
  for (const name in schemes) runner.findPlugin('fetcher').hooks.scheme.for(name).tap('added', () => schemes[name])
}
export default { presets: ['bitbake'], plugins: [{ name: 'added', apply }] }`

const GET = `python do_get() {
    fetcher = bb.fetch2.Fetch([], d)
    fetcher.download()
    fetcher.unpack(d.expand('\${TOPDIR}/out/\${PV}'))
}
do_get[network] = "1"
do_get[dirs] = "\${DL_DIR}"
addtask get`

async function get(...lines: string[]) {
  const p = project({ 'tapbake.config.mjs': CONFIG, 'meta/recipes/app_1.0.bb': [...lines, GET].join('\n') })
  cpSync(packagePath('test/conformance/base'), p.dir, { recursive: true })
  const { exitCode, stdout, stderr } = await p.cli(['app:do_get'], { env: { TAPBAKE_BITBAKE_RELEASE: '2.8' } })
  return { p, exitCode, output: stdout + stderr }
}

test("a plugin's scheme gets the entry's parameters, and its download is held to the recipe's checksum", async () => {
  const checksum = `SRC_URI[sha256sum] = "${sha256('hello')}"`
  const good = await get('SRC_URI = "shelf://localhost/motto.txt;say=hello"', checksum)
  expect(good.exitCode, good.output).toBe(0)
  expect(good.p.read('out/1.0/motto.txt')).toBe('hello')
  const bad = await get(
    'SRC_URI = "shelf://t0ken@localhost/motto.txt?jwt=s3cret;say=other;downloadfilename=m"',
    checksum,
  )
  expect([bad.exitCode, bad.output]).toEqual([1, expect.stringContaining(`not ${sha256('hello')}`)])
  expect(bad.output).not.toMatch(/t0ken|s3cret/)
})

test('a scheme with revisions follows AUTOREV, and gives the version its revision', async () => {
  const { p, exitCode, output } = await get(
    'SRC_URI = "ledger://localhost/book"',
    'SRCREV = "${@bb.fetch2.get_autorev(d)}"',
    'PV = "${@bb.fetch2.get_srcrev(d)}"',
  )
  expect(exitCode, output).toBe(0)
  expect([readdirSync(p.path('out')), p.read('out/AUTOINC+r7/book')]).toEqual([['AUTOINC+r7'], 'r7'])
})
