import { execFile, spawnSync } from 'node:child_process'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { project } from '../../core/helpers.ts'

const hasChromium = spawnSync('sh', ['-c', 'command -v chromium']).status === 0
if (!hasChromium) console.warn("Skipping the test of the report's filter: it needs chromium on the PATH.")

/** Fills the form in as a user would, and notes what the page then shows. */
const DRIVER = `<!doctype html><output></output><iframe src="report.html"></iframe><script>
onload = () => {
  const page = frames[0].document
  const form = page.forms[0]
  const shownWith = ([words, state, logs]) => {
    form.words.value = words
    form.state.value = state
    form.logs.checked = logs
    form.words.dispatchEvent(new Event('input', { bubbles: true }))
    const names = [...page.querySelectorAll('details')].filter((entry) => entry.offsetHeight > 0)
    return [form.count.value, page.querySelectorAll('.lane a:not(.dim)').length, ...names.map((entry) => entry.querySelector('b').textContent).sort()].join()
  }
  const filters = [['COMPILE zlib', '', false], ['', 'failed', false], ['needle', '', false], ['needle', '', true], ['', '', false]]
  document.querySelector('output').textContent = filters.map(shownWith).join('\\n')
}
</script>`

test.runIf(hasChromium)('the filter works in Chromium, by name, status and log', { timeout: 600_000 }, async () => {
  const p = project({ 'driver.html': DRIVER })
  const tasks = { 'zlib:compile': 'true', 'zlib:fetch': 'echo needle', 'curl:compile': 'false' }
  await p.run({ plugins: [['report', { file: 'report.html' }]], tasks }, ['*'], { keepGoing: true })
  const { stdout } = await promisify(execFile)('chromium', [
    ...['--headless', '--disable-gpu', '--disable-quic', '--no-first-run', '--disable-background-networking'],
    ...['--disable-component-update', '--disable-sync', '--host-resolver-rules=MAP * ~NOTFOUND'],
    ...(process.getuid() === 0 ? ['--no-sandbox'] : []),
    ...[
      `--user-data-dir=${p.path('profile')}`,
      '--allow-file-access-from-files',
      '--dump-dom',
      `file://${p.path('driver.html')}`,
    ],
  ])
  expect(/<output>(.*?)<\/output>/s.exec(stdout)[1].split('\n')).toEqual([
    '1 of 3,1,zlib:compile',
    '1 of 3,1,curl:compile',
    '0 of 3,0',
    '1 of 3,1,zlib:fetch',
    '3 of 3,3,curl:compile,zlib:compile,zlib:fetch',
  ])
})
