// Datastores, the fetcher and the services' clients for a script that imports bb with no build around it. lib/bb/_engine.py starts this.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { messageOf } from 'tapbake'
import { definedOnly } from '../../engine/python/process.ts'
import { RequestSocket } from '../../engine/workers/requests.ts'
import { HostThread } from '../../engine/workers/threads/client.ts'
import { socketFolder } from '../../engine/workers/threads/pool.ts'
import { serveFetching } from '../../plugins/fetching/index.ts'
import { RELEASE_VARIABLE, releaseCalled } from '../../releases/detect.ts'
import { servePython } from '../../services/index.ts'
import type { Channel } from '../../services/rpc/channel.ts'
import { send } from './protocol.ts'

/** Ends when the script and all its forks have. */
export async function serveEngine(lifeline: Channel, release: string | undefined): Promise<void> {
  const { env, stderr } = process
  const asked = release ?? env.TAPBAKE_BITBAKE_RELEASE
  try {
    if (asked) releaseCalled(asked, RELEASE_VARIABLE)
  } catch (error) {
    send(lifeline, { error: messageOf(error) })
    await lifeline.receive().catch(() => undefined)
    return
  }

  const folder = socketFolder()
  const complain = (message: string) => void stderr.write(`ERROR: ${message}\n`)
  const requests = new RequestSocket(join(folder, 'requests'), complain)
  const fetching = serveFetching(requests)
  const serviceClients = servePython(requests, undefined, env)
  const address = join(folder, 'host')
  const source = { cwd: process.cwd(), env: definedOnly(env), prefiles: [], postfiles: [], variables: {} }
  const started = new HostThread(address, ({ message }) => complain(message)).start({ kind: 'script', source, release })
  send(lifeline, { host: address, requests: requests.address })
  const scriptEnded = lifeline.receive().catch(() => undefined)
  await Promise.race([scriptEnded, started.then(() => scriptEnded)]).catch((error) => complain(messageOf(error)))
  await Promise.all([fetching, ...serviceClients.values()].map((each) => each.close()))
  rmSync(folder, { recursive: true, force: true })
}
