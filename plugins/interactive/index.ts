// `interactive`: gives a task the terminal, one task at a time.
import { type ExecutionResult, type Plugin, parseOptions, type WrapTaskContext } from 'tapbake'
import type {} from 'tapbake/plugins/signature'
import * as v from 'valibot'

declare module 'tapbake' {
  interface OfferedTaskKeys {
    /** The task reads from and writes to the terminal itself, and so has no log. */
    interactive?: boolean
  }
}

const NAME = 'interactive'
/** Without this, dash dies of a Ctrl-C that its command handled, as a REPL does, once that command has ended. */
const LEAVE_CTRL_C_TO_COMMANDS = `trap '[ $? -ne 130 ] || exit 130' INT; `

export function interactive(options?: Record<string, never>): Plugin {
  parseOptions(NAME, v.strictObject({}), options)
  return {
    name: NAME,
    apply(runner) {
      const key = runner.offerTaskKey('interactive', v.boolean())
      let lastTurn: Promise<unknown> | undefined
      runner.hooks.defineTasks.tap(NAME, () => {
        if (key.isOurs) runner.findPlugin('signature')?.ignoreKeys(['interactive'])
      })
      const takeTurn = async ({ next, withoutJob }: WrapTaskContext): Promise<ExecutionResult> => {
        const before = lastTurn
        const start = () => next({ terminal: true })
        const turn = before ? withoutJob(() => before).then(start) : start()
        lastTurn = turn
        const result = await turn
        if (lastTurn === turn) lastTurn = undefined
        return result
      }
      // Outermost, so that the wait for the terminal counts toward no time-out.
      runner.hooks.wrapTask.tap({ name: NAME, stage: -300 }, (context) =>
        key.of(context.task.definition) ? takeTurn(context) : undefined,
      )
      const early = { name: NAME, stage: -1000, concernsWorker: () => false }
      runner.hooks.prepareCommand.tap(early, (command) => {
        if (!key.of(command.definition)) return command
        const [shell, flag, line, ...rest] = command.argv
        if (shell !== '/bin/sh' || flag !== '-c') return command
        return { ...command, argv: [shell, flag, LEAVE_CTRL_C_TO_COMMANDS + line, ...rest] }
      })
    },
  }
}

export default interactive
