// One task's end of the job pool, in the protocol of GNU make's jobserver.
import { closeSync, openSync, writeSync } from 'node:fs'
import type { Socket } from 'node:net'
import type { Command } from 'tapbake'
import { READ_WITHOUT_WAITING, readAvailable } from './outer-make.ts'
import type { JobPipes } from './types.ts'

/**
 * Every make knows descriptors, but only 4.4 a named pipe. These two are make's usual ones; autoconf takes 5 to 7.
 * On another machine the pipes are absent, and the command runs as it is.
 */
const OPENER = `if [ -p "$0.in" ]; then
  exec 3<>"$0.in" 4<>"$0.out"; export MAKEFLAGS="$1"
fi
shift; exec "$@"`
const JOB_FLAGS = /(^|\s)(-j\d*|--jobserver-\w+=\S+)(?=\s|$)/g
const scratch = Buffer.alloc(4096)

/** Tokens go to the task through one pipe and come back through another, so the pool knows how many it has. */
export class TokenPipes {
  /** Written for the task and not seen again, whether it has read them or not. */
  lent = 0
  readonly paths: JobPipes
  readonly #stem: string
  readonly #offers: number
  readonly #returns: Socket
  #mayHaveUnread = false

  constructor(stem: string, onReturn: (count: number) => void) {
    this.#stem = stem
    this.paths = { take: `${stem}.in`, giveBack: `${stem}.out` }
    // Loaded here, since most runs have no jobserver.
    const { execFileSync } = process.getBuiltinModule('node:child_process')
    const { Socket } = process.getBuiltinModule('node:net')
    execFileSync('mkfifo', [this.paths.take, this.paths.giveBack])
    this.#offers = openSync(this.paths.take, READ_WITHOUT_WAITING)
    this.#returns = new Socket({ fd: openSync(this.paths.giveBack, READ_WITHOUT_WAITING), writable: false }).unref()
    this.#returns.on('data', ({ length }: Buffer) => onReturn(this.#settle(length)))
  }

  connect(command: Command): Command {
    // Variables follow " -- ", and the first word is either single letters or empty.
    const [options, ...variables] = (command.env.MAKEFLAGS ?? '').split(' -- ')
    const flags = [`${options.replace(JOB_FLAGS, '')} -j --jobserver-auth=3,4`, ...variables].join(' -- ')
    return { ...command, argv: ['/bin/sh', '-c', OPENER, this.#stem, flags, ...command.argv] }
  }

  offer(): void {
    writeSync(this.#offers, '+')
    this.lent++
    this.#mayHaveUnread = true
  }

  /** Takes back the tokens that nobody has read, and counts them. */
  withdraw(): number {
    const unread = this.#mayHaveUnread ? readAvailable(this.#offers, scratch) : 0
    this.#mayHaveUnread = false
    return this.#settle(unread)
  }

  close(): void {
    closeSync(this.#offers)
    this.#returns.destroy()
  }

  /** A process that an earlier task left behind may return tokens that were written off. */
  #settle(count: number): number {
    const settled = Math.min(count, this.lent)
    this.lent -= settled
    return settled
  }
}
