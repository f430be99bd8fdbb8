import { acquireLock } from 'tapbake'
import { announce, stopSignal } from '../daemon.ts'
import { isListening } from '../rpc/address.ts'
import { readRecord, type ServerRecord, serverFile } from './record.ts'
import { type ResidentOptions, ResidentServer } from './server.ts'

const options: ResidentOptions = { ...JSON.parse(process.argv[2] ?? ''), token: process.env.BBTOKEN }
const server = new ResidentServer(options, () => process.exit(0))

/** Of servers that start at the same time, one stays, and all announce that one. */
async function start(): Promise<ServerRecord> {
  const { topdir } = options
  const lock = await acquireLock(serverFile(topdir, 'lock'))
  try {
    const running = (await isListening({ kind: 'unix', path: serverFile(topdir, 'sock') })) && readRecord(topdir)
    return running || (await server.start())
  } finally {
    lock.release()
  }
}

const record = await announce(start())
if (record.pid === process.pid) await stopSignal().then(() => server.stop())
