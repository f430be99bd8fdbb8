// A small process that starts the runner's commands. Forking a large process is slow, and this one can end the
// commands when the runner is killed: its stdin closes.
import { writeSync } from 'node:fs'
import { launchDirectly, type OnEnd } from './direct-launch.ts'
import { signalGroup, signalTrees } from './groups.ts'
import { OutputPipe } from './output-pipe.ts'
import { encodeFrame, FRAME, type Request, type SpawnRequest } from './protocol.ts'
import { ShellPool } from './shell-pool.ts'

/** A command that ends sooner than this is reported in one message. */
const SHORT_MS = 10

/** These hold process groups. */
const running = new Map<number, number>()
const guarded = new Set<number>()
const leftBehind = new Set<number>()
const shells = new ShellPool()
let env: SpawnRequest['env']
let closing = false

/** Blocks while the runner is behind, which in turn blocks a command that prints too fast. */
function send(kind: number, id: number, body: Uint8Array): void {
  const frame = encodeFrame(kind, id, body)
  try {
    for (let sent = 0; sent < frame.length; ) sent += writeSync(1, frame, sent)
  } catch {
    void close()
  }
}

function start(request: SpawnRequest): void {
  const { id } = request
  const onOutput = (chunk: Buffer): void => send(FRAME.output, id, chunk)
  const pipe = OutputPipe.open(onOutput)
  const onEnd: OnEnd = (exit, livesOn) => {
    clearTimeout(announce)
    if (livesOn && group !== undefined) leftBehind.add(group)
    running.delete(id)
    send(FRAME.exit, id, Buffer.from(JSON.stringify(exit)))
  }
  const group = (pipe && shells.launch(request, pipe, onEnd)) ?? launchDirectly(request, pipe, onOutput, onEnd)
  if (group !== undefined) running.set(id, group)
  const announce = setTimeout(() => {
    pipe?.stream()
    send(FRAME.pid, id, Buffer.from(String(group)))
  }, SHORT_MS)
}

function sweep(): Promise<void> {
  signalTrees([...running.values(), ...leftBehind, ...shells.groups], 'SIGKILL')
  leftBehind.clear()
  return shells.forgetAll()
}

async function close(): Promise<void> {
  if (closing) return
  closing = true
  await sweep()
  process.exit()
}

function handle(request: Request): void {
  switch (request.type) {
    case 'spawn':
      env = request.env ?? env
      start({ ...request, env })
      break
    case 'signal': {
      const group = running.get(request.id)
      if (group === undefined) break
      shells.noteSignal(group)
      signalTrees([group], request.signal)
      break
    }
    case 'guard':
      guarded.add(request.pid)
      break
    case 'release':
      guarded.delete(request.pid)
      break
    case 'sweep':
      void sweep()
  }
}

process.on('exit', () => {
  signalTrees([...guarded, ...running.values(), ...leftBehind], 'SIGKILL')
  OutputPipe.removeAll()
})
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, close)

// The number of an empty group may be given to a stranger.
setInterval(() => {
  for (const group of leftBehind) if (!signalGroup(group, 0)) leftBehind.delete(group)
}, 1000)

let partial = ''
process.stdin
  .setEncoding('utf8')
  .on('data', (text: string) => {
    const lines = (partial + text).split('\n')
    partial = lines.pop() ?? ''
    for (const line of lines) if (!closing) handle(JSON.parse(line))
  })
  .on('close', close)
  .on('error', close)
