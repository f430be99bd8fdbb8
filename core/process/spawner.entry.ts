// A small process that starts the runner's commands. Forking a large process is slow, and this one can end the
// commands when the runner is killed: its stdin closes.
import { type ChildProcess, spawn } from 'node:child_process'
import { closeSync, existsSync, writeSync } from 'node:fs'
import { signalGroup, signalTrees } from './groups.ts'
import { OutputPipe } from './output-pipe.ts'
import { encodeFrame, FRAME, type ProcessExit, type Request } from './protocol.ts'

type SpawnRequest = Extract<Request, { type: 'spawn' }>

/** A command that ends sooner than this is reported in one message. */
const SHORT_MS = 10
/** How long the output of a command's background processes is waited for, where there are no FIFOs. */
const LINGER_MS = 100

const running = new Map<number, number>()
const guarded = new Set<number>()
const leftBehind = new Set<number>()
let env: SpawnRequest['env']

/** Blocks while the runner is behind, which in turn blocks a command that prints too fast. */
function send(kind: number, id: number, body: Uint8Array): void {
  const frame = encodeFrame(kind, id, body)
  try {
    for (let sent = 0; sent < frame.length; ) sent += writeSync(1, frame, sent)
  } catch {
    process.exit()
  }
}

function start({ id, argv: [file = '', ...args], cwd }: SpawnRequest): void {
  const onOutput = (chunk: Buffer): void => send(FRAME.output, id, chunk)
  const pipe = OutputPipe.open(onOutput)
  let announce: NodeJS.Timeout | undefined
  const end = (exit: ProcessExit): void => {
    clearTimeout(announce)
    const pid = running.get(id)
    const held = pipe?.finish()
    if (pid !== undefined && (held || signalGroup(pid, 0))) leftBehind.add(pid)
    running.delete(id)
    send(FRAME.exit, id, Buffer.from(JSON.stringify(exit)))
  }
  const cannotStart = (error: NodeJS.ErrnoException): void => end({ error: whyNotStarted(error, file, cwd) })

  let child: ChildProcess
  try {
    const output = pipe?.writeEnd ?? 'pipe'
    child = spawn(file, args, { cwd, env, detached: true, stdio: ['ignore', output, output] })
  } catch (error) {
    process.nextTick(cannotStart, error)
    return
  } finally {
    if (pipe) closeSync(pipe.writeEnd)
  }
  const { pid } = child
  if (pid === undefined) {
    child.on('error', cannotStart)
    return
  }
  running.set(id, pid)
  announce = setTimeout(() => {
    pipe?.stream()
    send(FRAME.pid, id, Buffer.from(String(pid)))
  }, SHORT_MS)
  for (const stream of [child.stdout, child.stderr]) {
    stream?.on('data', onOutput)
    if (stream) child.on('exit', () => setTimeout(() => stream.destroy(), LINGER_MS))
  }
  child.on(pipe ? 'exit' : 'close', (exitCode: number, signal) => end(signal ? { signal } : { exitCode }))
}

function whyNotStarted(error: NodeJS.ErrnoException, file: string, cwd: string): string {
  if (!existsSync(cwd)) return `its folder ${cwd} does not exist`
  if (error.code === 'ENOENT') return `the program "${file}" was not found`
  if (error.code === 'E2BIG') return 'its command line or environment is too long for the system'
  return `cannot start "${file}": ${error.message}`
}

function handle(request: Request): void {
  switch (request.type) {
    case 'spawn':
      env = request.env ?? env
      start(request)
      break
    case 'signal': {
      const pid = running.get(request.id)
      if (pid !== undefined) signalTrees([pid], request.signal)
      break
    }
    case 'guard':
      guarded.add(request.pid)
      break
    case 'release':
      guarded.delete(request.pid)
      break
    case 'sweep':
      signalTrees(leftBehind, 'SIGKILL')
      leftBehind.clear()
  }
}

process.on('exit', () => {
  signalTrees([...running.values(), ...guarded, ...leftBehind], 'SIGKILL')
  OutputPipe.removeAll()
})
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit())

// The number of an empty group may be given to a stranger.
setInterval(() => {
  for (const pid of leftBehind) if (!signalGroup(pid, 0)) leftBehind.delete(pid)
}, 1000)

let partial = ''
process.stdin
  .setEncoding('utf8')
  .on('data', (text: string) => {
    const lines = (partial + text).split('\n')
    partial = lines.pop() ?? ''
    for (const line of lines) handle(JSON.parse(line))
  })
  .on('close', () => process.exit())
  .on('error', () => process.exit())
