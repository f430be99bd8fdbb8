import { spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { describe, expect, it } from 'vitest'
import { BuildFolder, hasProgram } from '../engine/execution/build-folder.ts'
import { checkoutFiles } from '../releases/checkout.ts'

const RECIPE = { 'meta/recipes/app_1.0.bb': '' }

function run(folder: BuildFolder, program: string, args: string[], PATH = process.env.PATH, more = {}) {
  const env = { PATH, HOME: folder.dir, LC_ALL: 'C.UTF-8', ...more }
  const { status, stdout, stderr } = spawnSync(program, args, { cwd: folder.dir, env, encoding: 'utf8' })
  return { status, output: stdout + stderr }
}

const switchIn = (folder: BuildFolder, ...args: string[]) =>
  run(folder, packagePath('presets/bitbake/bin/bitbake-switch'), args)

describe('a copy of presets/bitbake', () => {
  it('builds and runs its tools, away from the package', () => {
    const folder = new BuildFolder({ 'meta/recipes/app_1.0.bb': `LONG = "${'x'.repeat(5000)}"\nexport LONG\n` })
    cpSync(packagePath('presets/bitbake'), folder.path('sdk/layers/bitbake'), { recursive: true })
    const tool = (name: string, ...args: string[]) => run(folder, folder.path(`sdk/layers/bitbake/bin/${name}`), args)

    expect(tool('bitbake', 'app')).toMatchObject({ status: 0 })
    expect(folder.takeTrace()).toEqual(['app:compile', 'app:install'])
    expect(tool('bitbake-dumpsig', '-t', 'app', 'compile').output).toContain('Variable LONG value is xxx')
  })
})

describe('bitbake-switch', () => {
  it('makes a checkout run tapbake, as its own release and with no Node on PATH, and puts it back', () => {
    const folder = new BuildFolder({ ...RECIPE, ...checkoutFiles('bitbake', '2.6.0') })
    const listing = () => readdirSync(folder.path('bitbake'), { recursive: true }).sort()
    const before = listing()
    expect(switchIn(folder, '.').status).toBe(0)
    expect(run(folder, folder.path('bitbake/bin/bitbake-switch'), ['bitbake']).status).toBe(0)

    mkdirSync(folder.path('path'))
    symlinkSync('/usr/bin/python3', folder.path('path/python3'))
    const { status, output } = run(folder, folder.path('bitbake/bin/bitbake'), ['-n', 'app'], folder.path('path'))
    expect(output).toContain(`following BitBake 2.6, going by the checkout ${folder.path('bitbake/bitbake.orig')}`)
    expect(status).toBe(0)

    expect(switchIn(folder, '--back', '.').status).toBe(0)
    expect(listing()).toEqual(before)
  })

  it('passes the environment on untouched, as oe-check-sstate needs', () => {
    const folder = new BuildFolder({ ...checkoutFiles('bitbake', '2.6.0'), 'profile.sh': 'echo sourced\n' })
    expect(switchIn(folder, '.').status).toBe(0)

    const name = 'PLACE:forcevariable'
    // A version manager's python3 is itself a bash script.
    const shell = { BASH_ENV: folder.path('profile.sh'), TAPBAKE_PYTHON: '/usr/bin/python3' }
    const env = { [name]: 'there', BB_ENV_PASSTHROUGH_ADDITIONS: name, ...shell }
    const getvar = folder.path('bitbake/bin/bitbake-getvar')
    expect(run(folder, getvar, ['-q', '--value', name], undefined, env)).toEqual({ status: 0, output: 'there\n' })
  })

  it.skipIf(!hasProgram('kas'))('makes kas build with tapbake, though kas empties the environment', () => {
    const folder = new BuildFolder({
      ...RECIPE,
      ...checkoutFiles('bitbake', '2.6.0'),
      'oe-init-build-env': 'mkdir -p "$1/conf"\nexport BBPATH="$1" PATH="$PWD/bitbake/bin:$PATH"\n',
      'project.yml': 'header: { version: 12 }\ntarget: app\nrepos: { here: { layers: { meta: } } }\n',
    })
    expect(switchIn(folder, '.').status).toBe(0)

    const { status, output } = run(folder, 'kas', ['build', 'project.yml'], '/usr/bin:/bin')
    expect(output).toContain(`following BitBake 2.6, going by the checkout ${folder.path('bitbake/bitbake.orig')}`)
    expect(status, output).toBe(0)
    expect(folder.read('build/trace')).toBe('app:compile\napp:install\n')
  })

  it.each([
    [{}, 'is a checkout of BitBake'],
    [{ ...checkoutFiles('bitbake', '2.6.0'), ...checkoutFiles('bitbake/bitbake.orig', '2.6.0') }, 'both in bin and'],
    [{ ...checkoutFiles('bitbake', '2.6.0'), 'bitbake/runtime/mine': '' }, 'runtime is in the way'],
  ])('refuses what it would harm, and changes nothing', (files, message) => {
    const folder = new BuildFolder(files)
    const before = readdirSync(folder.dir, { recursive: true })
    const { status, output } = switchIn(folder, '.')
    expect([status !== 0, output]).toEqual([true, expect.stringContaining(message)])
    expect(readdirSync(folder.dir, { recursive: true })).toEqual(before)
  })
})
