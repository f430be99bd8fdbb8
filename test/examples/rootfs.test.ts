import { execFileSync } from 'node:child_process'
import { cpSync } from 'node:fs'
import { packagePath } from 'tapbake'
import { expect, test } from 'vitest'
import { can, project, startAsUser } from '../plugins/host.ts'

test.skipIf(!can('cc and fakeroot', 'which cc fakeroot'))('an ordinary user builds the root file system', async () => {
  const p = project()
  cpSync(packagePath('examples/rootfs'), p.dir, {
    recursive: true,
    filter: (path) => !/rootfs\/(out|\.tapbake)$/.test(path),
  })
  const build = async (...targets) => {
    const { exitCode, output } = await startAsUser(p.dir, ['--json', ...targets]).result
    expect(exitCode, output).toBe(0)
    return [...output.matchAll(/"type":"taskStart","task":"(\w+)"/g)].map(([, name]) => name).sort()
  }
  const tar = (...args) => execFileSync('tar', [...args, '-f', p.path('out/rootfs.tar')], { encoding: 'utf8' })
  const expectImage = () => {
    expect(tar('-tv')).toMatch(/^crw------- 0\/0 +5,1 .* dev\/console$/m)
    expect(tar('-tv')).toMatch(/^-rwxr-xr-x 0\/0 .* sbin\/init$/m)
    expect(tar('-tv')).toMatch(/^drwx------ 1000\/1000 .* home\/guest\/$/m)
  }

  expect(await build('install', 'devices')).toEqual(['compile', 'devices', 'install', 'sources'])
  expect(await build()).toEqual(['all', 'image'])
  expectImage()
  expect(execFileSync(p.path('out/root/sbin/init'), { encoding: 'utf8' })).toMatch(/^tinyinit 1.0/)
  expect(await build()).toEqual([])

  p.write('overlay/etc/motd', 'Changed.\n')
  expect(await build()).toEqual(['all', 'image', 'install'])
  expect(tar('-xO', 'etc/motd')).toBe('Changed.\n')
  expectImage()

  p.remove('out')
  await build()
  expectImage()
})
