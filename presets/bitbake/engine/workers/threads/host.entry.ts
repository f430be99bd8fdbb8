// The worker thread of one host.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads'
import type { HostContext } from '../hosts/context.ts'
import { type Start, type Startup, startForked, startForScript, startFresh } from '../hosts/startup.ts'
import { Switchboard } from '../hosts/switchboard.ts'
import { type FromHost, postableError, type ToHost } from './messages.ts'
import { calls, jobs } from './registry.ts'

type Handler = (host: HostContext, ...args: unknown[]) => unknown

const port = parentPort as MessagePort
const post = (message: FromHost) => port.postMessage(message)
let host: HostContext

function dispatch(handlers: object, name: string, args: unknown[]): unknown {
  if (!Object.hasOwn(handlers, name)) throw new Error(`The host has no job or call named ${name}`)
  return (handlers as Record<string, Handler>)[name](host, ...args)
}

const startup: Startup = {
  address: workerData.address,
  switchboard: new Switchboard({
    respond: (name, args) => dispatch(calls, name, args),
    readQuietly: (reads, into) => host.inline.readQuietly(reads, into),
    changedFiles: () => host.files.lookAgain(),
    assumptionsFailed: () => void host.dialect.epoch++,
  }),
  onLog: (log) => post({ log }),
  use(context) {
    host = context
    return host
  },
}

const connected = startup.switchboard.listen(startup.address)

async function start(how: Start): Promise<unknown> {
  await connected
  if (how.kind === 'script') return startForScript(startup, how)
  return how.kind === 'fresh' ? startFresh(startup, how) : startForked(startup, how)
}

port.on('message', async ({ id, job, argument }: ToHost) => {
  try {
    const result = job === 'start' ? start(argument as Start) : dispatch(jobs, job, [argument])
    post({ id, result: result instanceof Promise ? await result : result })
  } catch (error) {
    post({ id, error: postableError(error) })
  }
})
