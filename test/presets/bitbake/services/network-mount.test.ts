// The mount table is made up, since tests cannot count on an NFS server.
import { mkdirSync, readFileSync } from 'node:fs'
import { expect, test, vi } from 'vitest'
import { hashService } from '../../../../presets/bitbake/services/hash-equivalence/service.ts'
import { runCommand } from '../../../../presets/bitbake/services/rpc/server.ts'
import { Folder } from './rig.ts'

const mounts = vi.hoisted(() => ({ table: '' }))
vi.mock('node:fs', async (original) => {
  const fs = await original()
  const readFileSync = (path, options) => (path === '/proc/self/mounts' ? mounts.table : fs.readFileSync(path, options))
  return { ...fs, readFileSync }
})

/** Reports a task with the one output there is, and tells its unihash and the file's kind of journal. */
async function report(folder: Folder, taskhash: string, ...lines: string[]) {
  mounts.table = ['/dev/a / ext4 rw 0 0', ...lines].join('\n').replaceAll('DIR', `${folder.dir}/my\\040share`)
  mkdirSync(folder.path('my share'), { recursive: true })
  const file = folder.path('my share/db/hashserv.db')
  const service = hashService({ file, warn() {} })
  const output = { method: 'm', taskhash, unihash: taskhash, outhash: 'same' }
  const { unihash } = await runCommand(service, 'report', output).finally(() => service.close())
  return [unihash, readFileSync(file)[18] === 2 ? 'log' : 'journal']
}

test('a database that moves to NFS and back keeps its rows, and has no write-ahead log there', async () => {
  const folder = new Folder()
  expect(await report(folder, 'aa', 'host:/x DIRS nfs4 rw 0 0')).toEqual(['aa', 'log'])
  expect(await report(folder, 'bb', 'host:/x DIR nfs4 rw,local_lock=none 0 0')).toEqual(['aa', 'journal'])
  expect(await report(folder, 'cc', 'none DIR/db tmpfs rw 0 0', 'host:/x DIR nfs rw,nolock 0 0')).toEqual(['aa', 'log'])
})

test.each(['nolock', 'local_lock=posix'])('NFS with %s is refused', async (option) => {
  const mounted = ['auto DIR autofs rw 0 0', `host:/x DIR nfs rw,${option} 0 0`]
  await expect(report(new Folder(), 'aa', ...mounted)).rejects.toThrow(
    `hashserv.db is on nfs with the option ${option}`,
  )
})
