// Runs one recipe task from a request file, on a machine that shares the build directory. See tasks/remote.ts.
import { readFileSync } from 'node:fs'
import { messageOf, writeFileAtomic } from 'tapbake'
import { LOG_LEVEL, type LogRecord } from '../engine/language/log.ts'
import { openMetadata } from '../engine/workers/index.ts'
import { createTaskExecutor } from '../engine/workers/tasks/index.ts'
import type { RemoteRequest } from '../engine/workers/tasks/remote.ts'
import type { TaskOutcome } from '../engine/workers/tasks/types.ts'
import type { MetadataOptions } from '../engine/workers/types.ts'
import { followLog } from '../plugins/execution/log-follower.ts'
import { serveFetching } from '../plugins/fetching/index.ts'
import { startServices } from '../services/index.ts'

const request: RemoteRequest = JSON.parse(readFileSync(process.argv[2], 'utf8'))
const records: LogRecord[] = []
const unihashes: [string, string][] = []
const cleanUps: (() => Promise<void>)[] = []
let interruption: NodeJS.Signals | undefined
let group: number | undefined
let stopFollowing: (() => void) | undefined

function passSignalOn(): void {
  try {
    if (group && interruption) process.kill(-group, interruption)
  } catch {
    // The task has just ended.
  }
}

async function run(): Promise<TaskOutcome> {
  const metadataOptions: MetadataOptions = {
    ...request.metadata,
    variables: { ...request.metadata.variables, BB_WORKERCONTEXT: '1' },
    onLog: (record) => record.level >= LOG_LEVEL.erroronce && records.push(record),
    onRequests(requests) {
      const fetching = serveFetching(requests)
      cleanUps.push(() => fetching.close())
    },
  }
  const metadata = await openMetadata(metadataOptions)
  cleanUps.push(() => metadata.close())
  const warn = (message: string) => records.push({ level: LOG_LEVEL.warning, message })
  const services = await startServices(metadata, warn, { isRemoteJob: true })
  cleanUps.push(() => services.stop())
  const executor = createTaskExecutor(metadata, { ...request.executor, metadataOptions })
  cleanUps.push(() => executor.close())
  return executor.run(
    { ...request.task, dependencies: () => request.dependencies },
    {
      isInterrupted: () => interruption !== undefined,
      onProcessGroup(pid) {
        group = pid
        passSignalOn()
      },
      onStart({ logFile }) {
        stopFollowing = followLog(logFile, (bytes) => process.stdout.write(Buffer.from(bytes)))
      },
      onLog: (record) => records.push(record),
      onUnihash: (taskId, unihash) => unihashes.push([taskId, unihash]),
    },
  )
}

for (const signal of ['SIGINT', 'SIGTERM'] as const) {
  process.once(signal, () => {
    interruption = signal
    passSignalOn()
  })
}

const outcome = await run().catch((error): TaskOutcome => {
  records.push({ level: LOG_LEVEL.error, message: messageOf(error) })
  return { ok: false, logFile: undefined, errorPrinted: true, selfStamp: false }
})
stopFollowing?.()
await writeFileAtomic(request.reportFile, JSON.stringify({ outcome, records, unihashes }))
for (const cleanUp of cleanUps.reverse()) await cleanUp()
process.stdout.write('', () => process.exit(outcome.ok ? 0 : 1))
