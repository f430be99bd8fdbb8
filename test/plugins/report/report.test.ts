import { expect, test } from 'vitest'
import { configured } from '../../core/helpers.ts'

test("--report writes a page in which users' text stays text", async () => {
  const name = '"><img src=x>'
  const p = configured({ presets: ['standard'], tasks: { [name]: `echo '</pre><script>1</script>'; exit 1` } })
  expect((await p.cli(['--report', 'r/page.html', name])).exitCode).toBe(1)
  const page = p.read('r/page.html')
  expect(page).not.toMatch(/<script|<img|https?:/)
  for (const text of ['&#60;script&#62;1', 'Timeline', 'Critical path', 'runs every time', 'exit code 1'])
    expect(page).toContain(text)
})

test("with a file, the plugin reports every build, and the flag's file wins", async () => {
  const p = configured({ plugins: [['report', { file: 'a.html' }]], tasks: { all: 'true' } }, { 'sub/x': '' })
  await p.cli(['--list'])
  await p.cli(['--report', 'b.html'], { cwd: 'sub' })
  expect([p.exists('a.html'), p.exists('sub/b.html')]).toEqual([false, true])
  await p.cli([], { cwd: 'sub' })
  expect(p.exists('a.html')).toBe(true)
})

test("the page has a task's warnings, and not the secrets of its env files", async () => {
  const all = { run: 'echo "got $DB_PASSWORD"; false', retries: 1, envFiles: ['.env'] }
  const p = configured({ presets: ['standard'], tasks: { all } }, { '.env': 'DB_PASSWORD=made-up-1' })
  await p.cli(['--report', 'r.html'])
  expect(p.read('r.html')).toMatch(/warning: Attempt 1 of 2 failed.*got \*\*\*/s)
  expect(p.read('r.html')).not.toContain('made-up')
})
