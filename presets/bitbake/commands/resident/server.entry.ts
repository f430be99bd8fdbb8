import { acquireLock } from 'tapbake'
import { announce, stopSignal } from '../../services/daemon.ts'
import { isListening } from '../../services/rpc/address.ts'
import { readRecord, type ServerRecord, serverFile } from './record.ts'
import { type ResidentOptions, ResidentServer } from './server.ts'

const options: ResidentOptions = { ...JSON.parse(process.argv[2] ?? ''), token: process.env.BBTOKEN }
const server = new ResidentServer(options, () => process.exit(0))

/** Of servers that start at the same time, one stays, and all announce that one. */
async function start(): Promise<ServerRecord> {
  const { topdir } = options
  const lock = await acquireLock(serverFile(topdir, 'lock'))
  try {
    const path = serverFile(topdir, 'sock')
    if (!(await isListening({ kind: 'unix', path }))) return await server.start()
    const running = readRecord(topdir)
    if (!running) throw new Error(`${path} belongs to another user's server`)
    return running
  } finally {
    lock.release()
  }
}

void announce(start()).then(async ({ pid }) => {
  if (pid === process.pid) await stopSignal().then(() => server.stop())
})
