import { execFile, spawnSync } from 'node:child_process'
import { cpSync, existsSync, readdirSync, symlinkSync } from 'node:fs'
import { promisify } from 'node:util'
import { packagePath } from 'tapbake'
import { createProject } from 'tapbake/testing'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { project } from '../core/helpers.ts'

const SLOW = 900_000
const INSTALL = ['install', '--prefer-offline', '--no-audit', '--no-fund']
// Under `npm test`, these would point npm at this repository, and put its programs on the path.
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_(local_)?prefix)/.test(name)),
  ),
  PATH: process.env.PATH.split(':')
    .filter((folder) => !folder.startsWith(packagePath('node_modules')))
    .join(':'),
}

async function sh(cwd: string, program: string, ...args: string[]) {
  const done = promisify(execFile)(program, args, { cwd, env })
  return (await done.catch(({ message, stdout }) => expect.fail(`${message}\n${stdout}`))).stdout
}

const typeCheck = (dir: string, file: string) =>
  sh(dir, packagePath('node_modules/.bin/tsc'), '--noEmit', '--strict', '--module', 'nodenext', file)

const USER_CONFIG = `import { defineConfig } from 'tapbake'
import { diskMonitor } from 'tapbake/plugins/disk-monitor'
import type {} from 'tapbake/presets/bitbake'
import type {} from 'tapbake/testing'

export default defineConfig({
  presets: ['standard'],
  plugins: [diskMonitor({ watch: [{ dir: '.', minFree: '1G', action: 'drain' }] })],
  tasks: {
    sources: { fetch: [{ url: 'https://example.org/app-1.0.tar.gz', sha256: '...', into: 'src' }] },
    compile: { deps: ['sources'], run: 'cc', inputs: ['src/**/*.c'], outputs: ['out/app'], env: { CC: 'gcc' } },
    image: { deps: ['compile'], run: async ({ exec }) => exec('./make-image'), fakeroot: true, mutex: 'disk' },
    // @ts-expect-error
    wrong: { inputs: 3 },
  },
})
`

const usable =
  existsSync(packagePath('.git')) &&
  spawnSync('npm', ['view', 'tapable', 'name', '--fetch-retries=0'], { env }).status === 0
if (!usable) console.warn('Skipping the install tests: they need a git checkout and an npm registry.')

describe.runIf(usable)('installed elsewhere', () => {
  const source = createProject()
  let tarball: string
  afterAll(() => source.remove())

  // Packing builds dist/ anew, which must not happen under the other tests, so it works on a copy.
  beforeAll(async () => {
    const files = (await sh(packagePath(), 'git', 'ls-files', '-z', '-co', '--exclude-standard', ':!test')).split('\0')
    for (const file of files)
      if (file && existsSync(packagePath(file)))
        cpSync(packagePath(file), source.path(file), { verbatimSymlinks: true })
    await sh(
      source.dir,
      'sh',
      '-c',
      'git init -q && git add -A && git -c user.name=test -c user.email=test@example.org commit -qm copy',
    )
    symlinkSync(packagePath('node_modules'), source.path('node_modules'))
    await sh(source.dir, 'npm', 'pack')
    tarball = source.path(readdirSync(source.dir).find((name) => name.endsWith('.tgz')))
  }, SLOW)

  test.each(['a tarball', 'a git URL'])(
    "from %s, it runs the workload, and a user's config type-checks",
    { timeout: SLOW },
    async (kind) => {
      const p = project({ 'package.json': { private: true, type: 'module' }, 'user.config.ts': USER_CONFIG })
      await sh(p.dir, 'npm', ...INSTALL, kind === 'a tarball' ? tarball : `git+file://${source.dir}`)
      await sh(p.dir, 'node', packagePath('test/bench/workload.cjs'), 'work', '25')
      const tapbake = () => sh(p.path('work/tapbake'), p.path('node_modules/.bin/tapbake'), 'all')
      await tapbake()
      expect(readdirSync(p.path('work/tapbake/out'))).toHaveLength(25)
      expect(await tapbake()).toContain('Nothing to do')
      expect(await typeCheck(p.dir, 'user.config.ts')).toBe('')
    },
  )

  test("with Yarn's Plug'n'Play, a shell task runs", { timeout: SLOW }, async () => {
    const tools = project({ 'package.json': { private: true } })
    await sh(tools.dir, 'npm', ...INSTALL, '@yarnpkg/cli-dist@4')
    const registry = (await sh(tools.dir, 'npm', 'config', 'get', 'registry')).trim().replace(/\/$/, '')
    const p = project({
      'package.json': { name: 'app' },
      'yarn.lock': '',
      '.yarnrc.yml': {
        enableTelemetry: false,
        enableImmutableInstalls: false,
        globalFolder: tools.path('global'),
        npmRegistryServer: registry,
        unsafeHttpWhitelist: [new URL(registry).hostname],
      },
      'tapbake.config.ts': `import { defineConfig } from 'tapbake'
        export default defineConfig({ presets: ['standard'], tasks: { all: { run: 'touch ran', inputs: ['*.json'] } } })`,
    })
    const yarn = tools.path('node_modules/.bin/yarn')
    await sh(p.dir, yarn, 'add', '-D', `tapbake@file:${tarball}`)
    await sh(p.dir, yarn, 'tapbake')
    expect([p.exists('ran'), p.exists('.pnp.cjs'), p.exists('node_modules')]).toEqual([true, true, false])
  })

  test('the example plugin is built, tested, packed and used as a package of its own', { timeout: SLOW }, async () => {
    const author = project()
    cpSync(packagePath('examples/plugin-package'), author.dir, { recursive: true })
    await sh(author.dir, 'npm', ...INSTALL, '--no-save', tarball)
    expect(await sh(author.dir, 'npm', 'test')).toMatch(/pass 1/)
    await sh(author.dir, 'npm', 'pack')

    const user = project({
      'package.json': { private: true, type: 'module' },
      'tapbake.config.ts': `import { defineConfig } from 'tapbake'
        import type {} from 'tapbake-plugin-retry'
        export default defineConfig({ plugins: ['tapbake-plugin-retry'], tasks: { all: { run: 'test -e x || ! touch x', retries: 1 } } })`,
    })
    await sh(user.dir, 'npm', ...INSTALL, tarball, author.path('tapbake-plugin-retry-1.0.0.tgz'))
    expect(await sh(user.dir, user.path('node_modules/.bin/tapbake'))).toContain('trying again')
    expect(await typeCheck(user.dir, 'tapbake.config.ts')).toBe('')
  })
})
