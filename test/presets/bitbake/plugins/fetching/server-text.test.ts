// What a registry or a repository sends must never be read as metadata.
import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { BuildFolder } from '../../engine/execution/build-folder.ts'

const CODE = '${@os.mkdir(chr(120))}'

async function expectRefusal(folder: BuildFolder, lines: string, work: string, what: string) {
  const task = `python do_compile() {\n    fetcher = bb.fetch2.Fetch([], d)\n    ${work}\n}\ndo_compile[network] = "1"`
  folder.write({ 'meta/recipes/app_1.0.bb': `${lines}\n${task}\n` })
  const { status, output } = await folder.bitbake('-c', 'compile', 'app')
  expect([status, output]).toEqual([1, expect.stringContaining(`${what} holds "\${"`)])
  expect(folder.exists('tmp/work/app/x')).toBe(false)
}

test("an npm registry's tarball address is not expanded", async () => {
  const folder = new BuildFolder({
    answer: JSON.stringify({ dist: { tarball: `http://127.0.0.1:1/${CODE}.tgz`, shasum: '0'.repeat(40) } }),
    'npm.sh': 'cat "$(dirname "$0")/answer"',
  })
  const lines = 'FETCHCMD_npm = "sh ${TOPDIR}/npm.sh"\nSRC_URI = "npm://127.0.0.1:1;package=a;version=1.0.0"'
  await expectRefusal(folder, lines, 'fetcher.download()', "the registry's answer")
})

test("a submodule's name is not expanded", async () => {
  const folder = new BuildFolder({ 'top/file': '', 'inner/file': '' })
  const git = (repository: string, ...args: string[]) =>
    execFileSync('git', ['-c', 'user.name=Test', '-c', 'user.email=test@mail.invalid', ...args], {
      cwd: folder.path(repository),
      encoding: 'utf8',
    }).trim()
  const commit = (repository: string, ...entry: string[]) => {
    git(repository, 'init', '-q', '-b', 'main')
    git(repository, 'add', '-A')
    if (entry.length > 0) git(repository, 'update-index', '--add', '--cacheinfo', entry.join())
    git(repository, 'commit', '-q', '-m', 'first')
    return git(repository, 'rev-parse', 'HEAD')
  }
  folder.write({ 'top/.gitmodules': `[submodule "${CODE}"]\npath = inner\nurl = ../inner\n` })
  const revision = commit('top', '160000', commit('inner'), 'inner')
  const lines = `SRC_URI = "gitsm://\${TOPDIR}/top;protocol=file;branch=main"\nSRCREV = "${revision}"`
  await expectRefusal(folder, lines, 'fetcher.download(); fetcher.expanded_urldata()', 'a submodule')
})
