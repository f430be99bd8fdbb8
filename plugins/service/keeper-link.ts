// A run's way to the project's keeper, which it starts if there is none.
import { type ChildProcess, spawn } from 'node:child_process'
import { statSync } from 'node:fs'
import { connect, type Socket } from 'node:net'
import { dirname, join } from 'node:path'
import { BuildError, packagePath, readCheckedJson, writeCheckedJson } from 'tapbake'
import { type Notice, type Request, receive, send } from './protocol.ts'

/** A keeper of another format is left alone. */
const FORMAT = 'keeper 1'

export class KeeperLink {
  readonly #addressFile: string
  #started: Promise<string> | undefined
  #keeper: ChildProcess | undefined

  constructor(folder: string) {
    this.#addressFile = join(folder, 'keeper')
  }

  /** Undefined if no keeper runs. */
  async ask(request: Request, listener: (notice: Notice) => void): Promise<Socket | undefined> {
    const address = readCheckedJson<string>(this.#addressFile, FORMAT)
    // Once a keeper has gone, anyone may make a folder of its name.
    const owner = address && statSync(dirname(address), { throwIfNoEntry: false })?.uid
    return address && owner === process.getuid?.() ? open(address, request, listener) : undefined
  }

  async askOrStart(request: Request, listener: (notice: Notice) => void): Promise<Socket> {
    const known = await this.ask(request, listener)
    if (known) return known
    this.#started ??= this.#start()
    const socket = await open(await this.#started, request, listener)
    if (!socket) throw new BuildError('the process that keeps services has ended')
    return socket
  }

  /** Lets a keeper that this run started end, once nothing holds its services. */
  close(): void {
    for (const stream of this.#keeper?.stdio ?? []) stream?.destroy()
    this.#keeper?.unref()
  }

  #start(): Promise<string> {
    // In its own session, so that Ctrl-C in one terminal does not end what another holds.
    const keeper = spawn(process.execPath, [packagePath('dist/plugins/service/keeper.entry.js')], { detached: true })
    this.#keeper = keeper
    let complaint = ''
    keeper.stderr.on('data', (text) => {
      complaint += text
    })
    return new Promise<string>((done, fail) => {
      keeper.stdout.once('data', (line) => done(String(line).trim()))
      keeper.on('error', fail)
      keeper.on('close', () =>
        fail(new BuildError(`cannot start the process that keeps services: ${complaint.trim()}`)),
      )
    }).then((address) => {
      writeCheckedJson(this.#addressFile, FORMAT, address)
      return address
    })
  }
}

/** A keeper that is about to end may still accept the connection, but does not answer. */
function open(address: string, request: Request, listener: (notice: Notice) => void): Promise<Socket | undefined> {
  return new Promise((done) => {
    const socket = connect(address)
    socket.on('error', () => {}).on('close', () => done(undefined))
    receive<Notice>(socket, (notice) => (notice.type === 'heard' ? done(socket) : listener(notice)))
    send(socket, request)
  })
}
