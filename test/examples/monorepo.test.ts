import { execFileSync } from 'node:child_process'
import { cpSync } from 'node:fs'
import { basename } from 'node:path'
import { packagePath } from 'tapbake'
import { expect, test } from 'vitest'
import { project, watch } from '../core/helpers.ts'
import { freePort } from '../plugins/service/free-port.ts'

test('the monorepo tests its server, does nothing the second time, and serves each edit under --watch', async () => {
  const p = project()
  const filter = (path) => !['dist', '.tapbake', 'node_modules'].includes(basename(path))
  cpSync(packagePath('examples/monorepo'), p.dir, { recursive: true, filter })
  execFileSync('npm', ['install', '--offline', '--no-audit', '--no-update-notifier'], { cwd: p.dir })
  const env = { PORT: String(await freePort()) }
  const page = async () => (await fetch(`http://127.0.0.1:${env.PORT}`)).text()

  expect(await p.cli(['test'], { env })).toMatchObject({
    exitCode: 0,
    stdout: expect.stringContaining('server#start: GET /tester'),
  })
  await expect(page()).rejects.toThrow()
  expect((await p.cli(['test'], { env })).stdout).toMatch(/^Nothing to do/)

  const cli = watch(p, ['start'], { env })
  await cli.idle(1)
  expect(await page()).toBe('Hello, world, from greeting 1.0.0')
  p.write('packages/greeting/src/index.js', "export const greet = () => 'Edited'")
  await cli.idle(2)
  expect(await page()).toBe('Edited')
})
