import { execFile } from 'node:child_process'
import { cpSync, readFileSync, symlinkSync } from 'node:fs'
import { basename, dirname } from 'node:path'
import { promisify } from 'node:util'
import { packagePath } from 'tapbake'
import { globSync } from 'tinyglobby'
import { expect, test } from 'vitest'
import { project } from '../core/helpers.ts'

const BUILT = ['out', 'vendor', 'tmp', 'cache', 'results', 'downloads', '.tapbake', 'node_modules']

const blocksOf = (page) =>
  [...readFileSync(packagePath(page), 'utf8').matchAll(/^```(\w*)\n([\s\S]*?)^```/gm)].map(([, kind, text]) => ({
    kind,
    text,
  }))

/** `sh` blocks are run, and a block that starts with `// FILE` is saved. */
function scriptOf(blocks) {
  const steps = blocks.map(({ kind, text }) => {
    const file = /^\/\/ (\S+\.\w+)\n/.exec(text)?.[1]
    return file ? `cat > ${file} <<'END_OF_FILE'\n${text}END_OF_FILE\n` : kind === 'sh' ? text : ''
  })
  return `set -e; exec 2>&1\n${steps.join('')}`
}

function checkout() {
  const p = project({ 'scratch/.keep': '' })
  for (const folder of ['bin', 'presets']) symlinkSync(packagePath(folder), p.path(folder))
  cpSync(packagePath('examples'), p.path('examples'), {
    recursive: true,
    filter: (path) => !BUILT.includes(basename(path)),
  })
  return p
}

const withoutTimes = (text) => text.replace(/\b[\d.]+ ?m?s\b|\b\d+m ?\d+s\b/g, 'TIME')
const guides = globSync('docs/guide/*.md', { cwd: packagePath() }).filter((page) =>
  blocksOf(page).some(({ kind }) => kind === 'sh'),
)

test('each of the three uses has a guide with commands', () => {
  expect(guides.map((page) => basename(page, '.md'))).toEqual(expect.arrayContaining(['tasks', 'layers', 'plugins']))
})

test.each(guides)('the commands of %s succeed, and print its `text` blocks', async (page) => {
  const { dir, path } = checkout()
  const blocks = blocksOf(page)
  const env = { PATH: `${dirname(process.execPath)}:/usr/bin:/bin`, HOME: dir, TMPDIR: path('scratch') }
  const { stdout, code } = await promisify(execFile)('bash', ['-c', scriptOf(blocks)], { cwd: dir, env }).catch(
    (e) => e,
  )
  expect(code, stdout).toBeUndefined()
  for (const { kind, text } of blocks) if (kind === 'text') expect(withoutTimes(stdout)).toContain(withoutTimes(text))
})

test("the README's config prints what the README shows", async () => {
  const [config, session] = blocksOf('README.md').map(({ text }) => text)
  const p = project({ 'tapbake.config.ts': config, 'hello.c': '#include <stdio.h>\nint main() { puts("Hello"); }\n' })
  let shown = ''
  for (const [line, words] of session.matchAll(/^\$ tapbake (.*)\n/gm))
    shown += line + (await p.cli(words.split(' '))).stdout
  expect(withoutTimes(shown)).toBe(withoutTimes(session))
})
