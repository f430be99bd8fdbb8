// The keeper: the process that a project's services run under, so that they can outlive the run that started them.
// It prints its socket's path, and ends when its input is closed and nothing is held.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer, type Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createRunner, errorCode, type TaskContext } from 'tapbake'
import { KeptService } from './kept-service.ts'
import { type Claim, type Request, receive, send } from './protocol.ts'

const REVIEW_EVERY_MS = 100
/** The path of a socket holds little more than 100 bytes. */
const MAX_TEMP_PATH = 60

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch (error) {
    return errorCode(error) === 'EPERM'
  }
}

/** Watchers such as esbuild's end when their input does. A pipe that is open for writing too never ends. */
function withOpenInput(spawn: TaskContext['spawn'], pipe: string): TaskContext['spawn'] {
  execFileSync('mkfifo', [pipe])
  return (command, options) =>
    spawn({ ...command, argv: ['/bin/sh', '-c', 'exec "$@" <>"$0"', pipe, ...command.argv] }, options)
}

function keep(folder: string, context: TaskContext): Promise<void> {
  const address = join(folder, 'socket')
  const spawn = withOpenInput(context.spawn, join(folder, 'input'))
  const services = new Map<string, KeptService>()
  const connections = new Set<Socket>()
  let starterIsDone = false

  function serve(socket: Socket): void {
    let held: { service: KeptService; claim: Claim } | undefined
    connections.add(socket)
    socket.on('error', () => {})
    socket.on('close', async () => {
      await held?.service.release(socket)
      connections.delete(socket)
    })
    send(socket, { type: 'heard' })
    receive<Request>(socket, async (request) => {
      if (request.type === 'hurry') held?.service.hurry()
      else if (request.type === 'release') {
        await held?.service.release(socket, request.watcherToo ? held.claim.watcher : undefined)
        socket.end()
      } else if (request.type === 'keepOnly') {
        const others = [...services].filter(([name]) => !request.names.includes(name))
        await Promise.all(others.map(([, service]) => service.release(undefined, request.watcher)))
        socket.end()
      } else {
        const service = services.get(request.name) ?? new KeptService(spawn)
        services.set(request.name, service)
        held = { service, claim: request }
        if (request.type === 'join') service.join(socket, request)
        else await service.start(socket, request, request.launch)
      }
    })
  }

  return new Promise((done, fail) => {
    const server = createServer(serve).on('error', fail)
    server.listen(address, () => process.stdout.on('error', () => {}).write(`${address}\n`))
    process.stdin.resume().on('close', () => {
      starterIsDone = true
    })
    context.signal.addEventListener('abort', () => done())
    setInterval(() => {
      for (const service of services.values()) {
        for (const watcher of service.watchers) if (!isAlive(watcher)) void service.release(undefined, watcher)
      }
      if (!starterIsDone || connections.size > 0 || [...services.values()].some(({ isRunning }) => isRunning)) return
      server.close()
      done()
    }, REVIEW_EVERY_MS)
  })
}

process.chdir('/')
// Only this user may enter it, and so ask for a command to be run.
const folder = mkdtempSync(join(Buffer.byteLength(tmpdir()) > MAX_TEMP_PATH ? '/tmp' : tmpdir(), 'tapbake-services-'))
process.on('exit', () => rmSync(folder, { recursive: true, force: true }))
// As a task of a runner, the services get the core's care: whole trees are signalled, and end if the keeper is killed.
const run = (context: TaskContext): Promise<void> => keep(folder, context)
const runner = await createRunner({ cwd: folder, config: { tasks: { keep: { run } } } })
const { failed, exitCode } = await runner.run(['keep'], { lock: false, handleSignals: true })
const failure = failed[0]?.outcome?.failure
if (failure?.kind === 'error') process.stderr.write(failure.message)
process.exit(exitCode)
