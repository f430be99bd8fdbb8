// What a waiting dash is told, to start one command. It answers with a line: its pid, and a status or `NO_FOLDER`.
import type { SpawnRequest } from './protocol.ts'

type Env = SpawnRequest['env']

export const SHELL = '/bin/sh'
export const NO_FOLDER = 'cd'
/** The waiting shell dies of these while it stands in for a line's own shell, as that one would. */
export const FATAL_TO_A_SHELL: readonly string[] = ['SIGHUP', 'SIGQUIT', 'SIGTERM']

/** A trap runs once the command has ended, and `exit` passes its status on. */
const PASS_STATUS_ON = 'trap exit HUP INT QUIT TERM'
/** `sh -c` outlives a Ctrl-C until its program has ended, and no other signal. */
const DIE_AS_A_SHELL = `trap - HUP QUIT TERM; trap 'exit 130' INT`
/** With no folder on the PATH, `command -v` finds only what the shell itself provides. */
export const PREAMBLE = `${PASS_STATUS_ON}; PATH=/dev/null; plain_line() { :; }\n`

const VARIABLE_NAME = /^[A-Za-z_]\w*$/
/** A new shell sets these for itself, or is itself changed by them, as it is by a preloaded fakeroot. */
const CONCERNS_THE_SHELL = /^(IFS|PPID|LINENO|LD_\w*)$/
/** One program, with arguments and redirections in which no character has a meaning. */
const PLAIN_LINE = /^(\w[\w+.-]*|[\w+.-]*\/[\w+./-]+)(?: +(?:(?:<|2?>>?) *)?[\w@%+=:,./-]+| +2>&1)* *$/

const quote = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`
/** The body of a function that `eval` made is line 1, so what dash says of it reads as it does for `sh -c`. */
const defining = (name: string, body: string): string => `eval ${quote(`${name}() { ${body}; }`)}`
const isOn = (value = ''): boolean => value !== '' && value !== '0'

/** Starts commands in one environment. */
export class ShellScripts {
  /** Must come before a shell's first command of this environment. */
  readonly setUp: string
  /** A new shell keeps an inherited PWD if that is where it is. */
  private readonly keepPwd: string
  private readonly takesShortcut: boolean

  constructor(readonly env: Env) {
    const { PWD, ...others } = env ?? {}
    // Names that are left out are those that dash would not pass on either.
    const names = Object.keys(others).filter((name) => others[name] !== undefined && VARIABLE_NAME.test(name))
    const assignments = names.map((name) => `${name}=${quote(String(others[name]))}`)
    this.setUp = `${defining('with_env', `${assignments.join(' ')} "$@"`)}\n`
    this.keepPwd = PWD?.startsWith('/') ? `[ ${quote(PWD)} -ef . ] && PWD=${quote(PWD)}; ` : ''
    this.takesShortcut =
      names.includes('PATH') &&
      !names.some((name) => CONCERNS_THE_SHELL.test(name)) &&
      !isOn(others.TAPBAKE_NO_SHORTCUTS ?? process.env.TAPBAKE_NO_SHORTCUTS)
  }

  /** `output` is the FIFO for all that the command prints. */
  start({ argv, cwd }: SpawnRequest, output: string): string {
    // Descriptor 9 shows a background process even if it sent its output elsewhere.
    const streams = `</dev/null >${quote(output)} 2>&1 9>&1; echo $$ $?`
    const start = this.command(argv, streams)
    return `if cd -P ${quote(cwd)}; then unset OLDPWD; ${this.keepPwd}${start}; else echo $$ ${NO_FOLDER}; fi\n`
  }

  /** A new shell costs as much as a short program, so a plain line gets none. */
  private command(argv: readonly string[], streams: string): string {
    const inNewShell = `with_env ${argv.map(quote).join(' ')} ${streams}`
    const program = this.takesShortcut && argv.length === 3 && argv[1] === '-c' && PLAIN_LINE.exec(argv[2])?.[1]
    if (!program) return inNewShell
    const line = defining('plain_line', `with_env ${argv[2]}`)
    const here = `${line}; ${DIE_AS_A_SHELL}; plain_line ${streams}; ${PASS_STATUS_ON}`
    return program.includes('/') ? here : `if command -v ${program} >/dev/null; then ${inNewShell}; else ${here}; fi`
  }
}
