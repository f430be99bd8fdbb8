// Gives the words after `--` to the targets. They become part of a task's definition, so they count in its hash.
import { UsageError } from '../errors.ts'
import type { OfferedKey, TaskDefinition } from '../types/task.ts'

/** Not a key that users write. */
const KEY = 'commandLineArguments'
/** After these, a word would start a command of its own, be lost in a comment, or be an error. */
const TAKES_NO_MORE_WORDS = /(^|[;&|)\\]|[;\n]\s*(done|fi|esac|\}))$|(^|\s)#[^'"\n]*$|<<.*\n/

export function argumentsOf(definition: TaskDefinition): readonly string[] {
  return (definition as { [KEY]?: readonly string[] })[KEY] ?? []
}

/** The new definitions of those targets that take the arguments. */
export function withArguments(
  targets: readonly (readonly [string, TaskDefinition])[],
  args: readonly string[],
  key: OfferedKey<boolean | undefined>,
): [string, TaskDefinition][] {
  const asking = targets.filter(([, definition]) => key.of(definition) === true)
  const willing = targets.filter(([, definition]) => typeof definition.run === 'string' && key.of(definition) !== false)
  const takers = asking.length > 0 ? asking : willing
  if (takers.length === 0) {
    const names = targets.map(([name]) => `"${name}"`).slice(0, 3)
    throw new UsageError(
      `The words after -- are not all tasks, and ${names.join(' or ')} takes no arguments. A task takes them if its \`run\` is a shell line, or with \`args: true\`.`,
    )
  }
  return takers.map(([name, definition]) => {
    const { run } = definition
    const line = typeof run === 'string' ? { run: lineWith(name, run, args) } : {}
    const changed = { ...definition, ...line, [KEY]: args }
    return [name, changed]
  })
}

function lineWith(name: string, line: string, args: readonly string[]): string {
  const words = args.map(quote).join(' ')
  if (/\$(@|\{@\})/.test(line)) return `set -- ${words}; ${line}`
  if (!TAKES_NO_MORE_WORDS.test(line.trim()) || /\$\([^()]*\)$|\\;$/.test(line.trim()))
    return `${line.trimEnd()} ${words}`
  throw new UsageError(
    `Arguments cannot be added to the end of the command of "${name}". Write "$@" where they belong.`,
  )
}

/** A bare `A=b` could be taken for an assignment. */
function quote(word: string): string {
  return /^(-[\w=%+:,./@-]*|[\w%+:,./@-]+)$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`
}
