import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { basename, dirname } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { packagePath } from 'tapbake'
import { createProject } from 'tapbake/testing'
import { describe, expect, it, onTestFinished } from 'vitest'
import { hasProgram } from '../engine/execution/build-folder.ts'

const PATH = [packagePath('presets/bitbake/bin'), '/usr/bin', '/bin', dirname(process.execPath)].join(':')
const BUILT = ['tmp', 'results', 'downloads', 'cache', 'out', '.tapbake']

function copyExamples() {
  const project = createProject()
  onTestFinished(() => project.remove())
  for (const name of ['bitbake-layers', 'bitbake-plugin', 'bitbake-hooks']) {
    const filter = (path: string) => !BUILT.includes(basename(path))
    cpSync(packagePath('examples', name), project.path(name), { recursive: true, filter })
  }
  mkdirSync(project.path('node_modules'))
  symlinkSync(packagePath(), project.path('node_modules/tapbake'))
  return project
}

describe.skipIf(!['cc', 'patch', 'fakeroot'].every(hasProgram))(
  'the examples with layers (need cc, patch and fakeroot)',
  () => {
    it('builds an image, then restores it without compiling', () => {
      const project = copyExamples()
      const output = execFileSync(project.path('bitbake-layers/demo'), {
        env: { PATH, LC_ALL: 'C.UTF-8' },
        encoding: 'utf8',
      })
      const [built, restored] = output.split('== Restoring')
      for (const part of [built, restored]) {
        // The spelling comes from the patch, and the exclamation mark from the append.
        expect(part).toContain('Hello, layers!')
        expect(part).toMatch(/^crw.* 0\/0 +5,1 .* dev\/console$/m)
      }
      expect(built).toContain('libgreet-1.0: task do_compile: Succeeded')
      expect(restored.match(/do_\w+(?=: Succeeded)/g)).toEqual(Array(3).fill('do_install_setscene'))
    })

    it.skipIf(spawnSync('bwrap', ['--ro-bind', '/', '/', '--unshare-net', 'true']).status !== 0)(
      'lets plugins set a variable for one recipe, and put every shell task under bubblewrap',
      async () => {
        const project = copyExamples()
        const done = await project.cli([], { cwd: 'bitbake-hooks', env: { PATH } })
        expect(done.exitCode, done.stdout + done.stderr).toBe(0)
        expect(project.read('bitbake-hooks/out/files.txt')).toContain('dev/console')
        const script = (recipe) => project.read(`bitbake-layers/tmp/work/${recipe}-1.0/temp/run.do_compile`)
        expect(script('hello')).toContain('-O2 -g -O0')
        expect(script('libgreet')).not.toContain('-O0')

        const stray = `touch ${project.path('stray')}`
        project.write(
          'bitbake-layers/meta-app/recipes/hello/hello_1.0.bbappend',
          `do_compile:append() {\n    ${stray}\n}\n`,
        )
        const env = { PATH, TAPBAKE_CONFIG: '../bitbake-hooks/tapbake.config.ts' }
        const recipe = spawnSync('bitbake', ['hello'], { cwd: project.path('bitbake-layers'), env, encoding: 'utf8' })
        expect(recipe.stdout).toContain('Read-only file system')

        const config = project.read('bitbake-hooks/tapbake.config.ts')
        project.write('bitbake-hooks/tapbake.config.ts', config.replace('tasks: {', `tasks: { stray: '${stray}',`))
        const native = await project.cli(['stray'], { cwd: 'bitbake-hooks', env: { PATH } })
        expect(native.stderr).toContain('Read-only file system')
        expect(project.exists('stray')).toBe(false)
      },
    )

    it('lets a plugin list the licences of a build, and refuse one', async () => {
      const project = copyExamples()
      const done = await project.cli([], { cwd: 'bitbake-plugin', env: { PATH } })
      expect(done.exitCode, done.stdout + done.stderr).toBe(0)
      expect(project.read('bitbake-plugin/out/licences.txt')).toBe(
        'hello 1.0: Apache-2.0\nhello-image 1.0: MIT\nlibgreet 1.0: MIT\n',
      )
      expect(
        gunzipSync(readFileSync(project.path('bitbake-plugin/out/hello-image.tar.gz'))).includes('bin/hello'),
      ).toBe(true)

      project.write('bitbake-layers/meta-app/recipes/hello/hello_1.0.bbappend', 'LICENSE = "GPL-3.0-only"\n')
      const refused = await project.cli([], { cwd: 'bitbake-plugin', env: { PATH } })
      expect(refused).toMatchObject({
        exitCode: 1,
        stderr: expect.stringContaining('hello_1.0.bb is under GPL-3.0-only'),
      })
    })
  },
)
