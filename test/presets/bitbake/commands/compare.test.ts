import { execFileSync, spawnSync } from 'node:child_process'
import { chmodSync, mkdirSync, readdirSync, renameSync } from 'node:fs'
import { dirname } from 'node:path'
import { packagePath } from 'tapbake'
import { describe, expect, it } from 'vitest'
import { BuildFolder } from '../engine/execution/build-folder.ts'
import { checkoutFiles } from '../releases/checkout.ts'

const bin = (name: string) => packagePath('presets/bitbake/bin', name)

/** A build directory beside its layer, and a checkout in which tapbake plays yocto-5.0.18, with `extra` read last. */
function project(files = {}, extra = '') {
  const folder = new BuildFolder({
    ...checkoutFiles('theirs', '2.8.1', ['namedDependencies', 'librarySource', 'deferred', 'maskedCopies']),
    'theirs/bin/bitbake': `#!/bin/sh\nTAPBAKE_BITBAKE_RELEASE=yocto-5.0.18 exec ${bin('bitbake')} -R "$HOME/extra.conf" "$@"\n`,
    'extra.conf': extra,
    'conf/bblayers.conf': 'BBPATH = "${TOPDIR}"\nBBLAYERS = "${TOPDIR}/../meta"\n',
    'conf/local.conf': 'BB_SIGNATURE_EXCLUDE_FLAGS = "deps task filename lineno prefuncs"\nTMPDIR = "${HOME}/away"\n',
    'meta/recipes/app_1.0.bb': 'DEPENDS = "lib"\n',
    'meta/recipes/lib_1.0.bb': 'do_install() {\n    echo ${COLOUR}\n}\n',
    ...files,
  })
  chmodSync(folder.path('theirs/bin/bitbake'), 0o755)
  for (const name of ['build', 'scratch']) mkdirSync(folder.path(name))
  renameSync(folder.path('conf'), folder.path('build/conf'))

  const listing = () =>
    execFileSync('find', ['.', '-type', 'f', '-printf', '%p %T@\\n'], { cwd: folder.dir }).toString()
  return (release: string, args = ['../theirs', 'app']) => {
    const before = listing()
    const env = {
      PATH: `/usr/bin:/bin:${dirname(process.execPath)}`,
      HOME: folder.dir,
      TMPDIR: folder.path('scratch'),
      NODE_DISABLE_COMPILE_CACHE: '1',
      LC_ALL: 'C.UTF-8',
      TAPBAKE_BITBAKE_RELEASE: release,
    }
    const run = spawnSync(bin('bitbake-compare'), args, { cwd: folder.path('build'), env, encoding: 'utf8' })
    expect(listing()).toBe(before)
    expect(readdirSync(folder.path('build'))).toEqual(['conf'])
    return { status: run.status, output: run.stdout + run.stderr }
  }
}

describe('bitbake-compare', () => {
  it('finds no difference under the same release, though a task is nostamp', () => {
    const { status, output } = project({ 'meta/recipes/lib_1.0.bb': 'do_install[nostamp] = "1"\n' })('yocto-5.0.18')
    expect(output).toMatch(/following BitBake 2\.8 as of yocto-5\.0\.18, as TAPBAKE_BITBAKE_RELEASE says/)
    expect(output).toMatch(
      /Task graph: equal.*\nTask hashes: 5 of 5 equal\n {2}4 of those .*nostamp.*\nNo difference\./,
    )
    expect(status).toBe(0)
  })

  it('names what differs, and the release that removes it', () => {
    const { status, output } = project()('2.8')
    expect(output).toMatch(/Task hashes: 0 of 5 equal/)
    expect(output).toMatch(/app:do_build: Variable do_build\[func\] is now used/)
    expect(output).toMatch(/TAPBAKE_BITBAKE_RELEASE=yocto-5\.0\.18 removes every difference/)
    expect(status).toBe(1)
  })

  it('blames only the task in which a difference begins, and shows a graph that differs', () => {
    const { status, output } = project({}, 'COLOUR = "red"\nPR:pn-app = "r1"\n')('yocto-5.0.18')
    expect(output).toMatch(/Task graph: differs in 6 lines\n {2}only BitBake has "app\.do_build" .*r1/)
    expect(output).toMatch(
      /1 of 5 equal\n.*:\n {2}lib:do_install: Variable COLOUR changed from 'red' to ''\n.*no setting/,
    )
    expect(status).toBe(1)
  })

  it.each([
    [['../meta', 'app'], /\.\.\/meta is not a checkout of BitBake/],
    [['../theirs', 'absent'], /theirs\/bin\/bitbake -S none absent failed:[\s\S]*Nothing PROVIDES/],
    [['../theirs'], /Name a checkout of BitBake and a target/],
  ])('cannot compare with %j', (args, message) => {
    expect(project()('2.8', args)).toEqual({ status: 2, output: expect.stringMatching(message) })
  })
})
