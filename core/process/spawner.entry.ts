// A small process that starts the runner's commands. Forking a large process is slow, and this one can end the
// commands when the runner is killed: its stdin closes.
import { writeSync } from 'node:fs'
import { launchDirectly, type OnEnd } from './direct-launch.ts'
import { signalTrees } from './groups.ts'
import { OutputPipe } from './output-pipe.ts'
import { byLine, readPipe } from './pipe-reader.ts'
import { holdersOf } from './process-list.ts'
import { ProcessTree } from './process-tree.ts'
import { type ExitReport, encodeFrame, FRAME, type Request, type SpawnRequest } from './protocol.ts'
import { ShellPool } from './shell-pool.ts'

const TICK_MS = 10
/** A command that ends sooner than this is reported in one message. */
const SHORT_TICKS = 2

interface Launched {
  readonly tree: ProcessTree
  readonly pipe: OutputPipe | undefined
  /** Its exit is not reported yet. */
  running: boolean
  /** How many more ticks it counts as short. At 0 its group is reported, and its output streams. */
  ticksLeft: number
}

/** The commands that run, or may have left processes behind. */
const commands = new Map<number, Launched>()
const guarded = new Set<number>()
const shells = new ShellPool()
let env: SpawnRequest['env']
let closing = false
let isTicking = false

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
  const onEnd: OnEnd = async (exit, livesOn) => {
    command.ticksLeft = 0
    if (command.tree.isLeaving) {
      await command.tree.left()
      pipe?.drain()
      livesOn = true
    }
    command.running = false
    if (!livesOn) commands.delete(id)
    send(FRAME.exit, id, Buffer.from(JSON.stringify({ exit, group, livesOn } satisfies ExitReport)))
  }
  const group = (pipe && shells.launch(request, pipe, onEnd)) ?? launchDirectly(request, pipe, onOutput, onEnd)
  const command: Launched = { tree: new ProcessTree(group), pipe, running: true, ticksLeft: SHORT_TICKS }
  commands.set(id, command)
  tickSoon()
}

/** One timer serves all commands, since one for each is a fair part of a short one's cost. */
function tickSoon(): void {
  if (!isTicking) setTimeout(tick, TICK_MS)
  isTicking = true
}

function tick(): void {
  isTicking = false
  for (const [id, command] of commands) {
    if (command.ticksLeft === 0) continue
    if (--command.ticksLeft > 0) tickSoon()
    else {
      command.pipe?.stream()
      send(FRAME.pid, id, Buffer.from(String(command.tree.leader)))
    }
  }
}

async function end({ id, graceMs, daemons }: Extract<Request, { type: 'end' }>): Promise<void> {
  const command = commands.get(id)
  if (command) {
    const { tree, pipe } = command
    // Nothing else ties a process to its command once it has left the session and lost its parent.
    if (daemons && pipe?.drain()) for (const { group } of holdersOf(pipe.path)) tree.groups.add(group)
    shells.noteSignal(tree.leader)
    await tree.end(graceMs)
    pipe?.drain()
  }
  forget(id)
}

function forget(id: number): void {
  commands.delete(id)
  send(FRAME.gone, id, Buffer.alloc(0))
}

function commandGroups(): number[] {
  return [...commands.values()].flatMap(({ tree }) => [...tree.groups])
}

function sweep(): Promise<void> {
  signalTrees([...commandGroups(), ...shells.groups], 'SIGKILL')
  commands.clear()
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
      request.env = env
      start(request)
      break
    case 'signal': {
      const tree = commands.get(request.id)?.tree
      shells.noteSignal(tree?.leader)
      tree?.signal(request.signal)
      break
    }
    case 'end':
      void end(request)
      break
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
  signalTrees([...guarded, ...commandGroups()], 'SIGKILL')
  OutputPipe.removeAll()
})
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, close)

setInterval(() => {
  for (const [id, { tree, pipe, running }] of commands) {
    tree.forgetEmptyGroups()
    if (!running && tree.groups.size === 0 && !pipe?.drain()) forget(id)
  }
}, 1000)

const onRequest = (line: string): unknown => closing || handle(JSON.parse(line))
readPipe(0, byLine(onRequest)).on('close', close).on('error', close)
