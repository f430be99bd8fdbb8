// Logins and accounts. The recorded case hashclient.case has the other commands.
import { chmodSync } from 'node:fs'
import { expect, test } from 'vitest'
import { CHECKOUTS, Folder } from '../../services/rig.ts'

const ADDRESS = 'unix://./hashserve.sock'
const ACCESS = ['--admin-user', 'root', '--admin-password', 'made-up', '--anon-perms', '@read']

function saveLogin(folder: Folder): void {
  folder.write({ '.netrc': `machine ${ADDRESS} login root password made-up\n` })
  chmodSync(folder.path('.netrc'), 0o600)
}

test('logs in by its options or by ~/.netrc, and passes on what the server refuses', async () => {
  const folder = new Folder()
  await folder.serve('bitbake-hashserv', ...ACCESS)
  const ask = async (...args: string[]) => {
    const { status, output } = await folder.run('bitbake-hashclient', ...args)
    return `${status} ${output}`
  }
  expect(await ask('-l', 'root', '-p', 'made-up', 'get-db-usage')).toMatch(/^0 .*unihashes_v3/s)
  expect(await ask('-l', 'root', '-p', 'mistaken', 'get-db-usage')).toMatch(/^1 ERROR: .*password is wrong/)
  saveLogin(folder)
  expect(await ask('get-db-usage')).toMatch(/^0 .*unihashes_v3/s)
  expect(await ask('--no-netrc', 'get-db-usage')).toMatch(/^1 ERROR: .*needs a login/)
  expect(await ask('new-user', '-u', 'al')).toMatch(/^1 ERROR: .*new-user/)
})

test.for(CHECKOUTS)("manages the accounts of %s's server", async (checkout, { skip }) => {
  const folder = new Folder()
  const server = [`${checkout}/bin/bitbake-hashserv`]
  skip(!(await folder.ok('python3', '-B', ...server, '--help')).includes('--admin-user'), 'it has no accounts')
  folder.start('python3', '-B', ...server, ...ACCESS)
  const ask = (...args: string[]) => folder.ok('bitbake-hashclient', ...args)
  saveLogin(folder)
  await expect.poll(() => ask('get-all-users'), { timeout: 60_000 }).toMatch(/^root +\| /m)

  expect(await ask('new-user', '-u', 'al', '@read', '@report')).toMatch(/^Permissions: @read @report$/m)
  await ask('set-user-perms', '-u', 'al', '@read')
  const al = 'Username:    al\nPermissions: @read\n'
  expect(await ask('-b', 'al', 'get-user')).toBe(al)
  const token = (await ask('refresh-token', '-u', 'al')).match(/^Token: *(.*)/m)?.[1]
  expect(await ask('-l', 'al', `--password=${token}`, 'get-user')).toBe(al)
  await ask('delete-user', '-u', 'al')
  expect(await ask('get-all-users')).not.toMatch(/^al /m)
})
