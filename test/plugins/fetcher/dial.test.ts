import { once } from 'node:events'
import { createServer, Socket } from 'node:net'
import { expect, onTestFinished, test, vi } from 'vitest'
import { dial } from '../../../plugins/fetcher/network/dial.ts'

vi.mock('node:dns/promises', () => ({ lookup: async () => [{ address: '127.0.0.1' }, { address: '127.0.0.2' }] }))

async function listen(host: string) {
  const server = createServer((socket) => socket.end())
  await once(server.listen(0, host), 'listening')
  onTestFinished(() => void server.close())
  return server.address().port
}

/** Holds the attempt at the first address back: until the one at the second has failed, or for good. */
function delayFirstAddress() {
  const { connect } = Socket.prototype
  let release: () => unknown
  const spy = vi.spyOn(Socket.prototype, 'connect').mockImplementation(function (...args) {
    if (release)
      return connect.apply(
        this.once('close', (failed) => failed && release()),
        args,
      )
    release = () => this.destroyed || connect.apply(this, args)
    return this
  })
  onTestFinished(() => spy.mockRestore())
}

test.each([
  ['a far first address is waited for, though the second refuses', '127.0.0.1'],
  ['a first address that never answers does not hold up the second', '127.0.0.2'],
])('%s', async (_, address) => {
  const port = await listen(address)
  delayFirstAddress()
  const socket = await dial('far.test', port, {})
  expect(socket.remoteAddress).toBe(address)
  socket.destroy()
})
