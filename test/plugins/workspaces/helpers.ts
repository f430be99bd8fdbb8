import { execFileSync } from 'node:child_process'
import { project } from '../../core/helpers.ts'

/** Each script logs its package and name in the root's `log`. */
export const LOGS = 'echo "$npm_package_name $npm_lifecycle_event" >> ../../log'
export const BUILDS = `${LOGS} && mkdir -p dist && cp src/* dist`

export function member(name, manifest = {}) {
  const dir = `packages/${name.replace(/.*\//, '')}`
  return {
    [`${dir}/package.json`]: { name, version: '1.0.0', scripts: { build: BUILDS, test: LOGS }, ...manifest },
    [`${dir}/src/index.js`]: `// ${name}`,
  }
}

/** app depends on ui, which has no scripts, and that on lib. tool stands alone. */
export function monorepo(files = {}) {
  return project({
    'package.json': { name: 'root', workspaces: ['packages/*'] },
    'package-lock.json': '{}',
    '.gitignore': 'dist\nlog\n*.tmp\n',
    ...member('app', { dependencies: { '@x/ui': '*' } }),
    ...member('@x/ui', { scripts: {}, devDependencies: { lib: '^1.0.0' } }),
    ...member('lib'),
    ...member('tool'),
    ...files,
  })
}

export const config = (options = {}, rest = {}) => ({
  presets: ['standard'],
  plugins: [
    ['reporter', false],
    ['workspaces', options],
  ],
  ...rest,
})

export function git(p, ...args) {
  execFileSync('git', ['-c', 'user.name=t', '-c', 'user.email=t@example.org', ...args], { cwd: p.dir, stdio: 'pipe' })
}

export function commitAll(p) {
  if (!p.exists('.git')) git(p, 'init', '-b', 'main')
  git(p, 'add', '-A')
  git(p, 'commit', '-m', 'a commit')
}

/** What the scripts have logged since the last call. */
export function takeLog(p) {
  const lines = p.exists('log') ? p.read('log').trim().split('\n') : []
  p.remove('log')
  return lines
}
