/** The text of a `$(...)` or of backquotes, and what it stands in. */
export interface Substitution {
  readonly script: string
  readonly within: 'word' | 'quotes' | 'parameter'
}

export interface ShellWord {
  /** As written, quotes included, less line continuations. */
  readonly text: string
  readonly substitutions: readonly Substitution[]
}

/** A word, or an operator. Redirections, with their targets and here-documents, and comments are left out. */
export type ShellToken = ShellWord | '\n' | ';' | ';;' | '&' | '&&' | '|' | '||' | '(' | ')'

export class ShellSyntaxError extends Error {}

class UnclosedError extends ShellSyntaxError {
  constructor(opener: string, script: string, at: number) {
    const line = script.slice(script.lastIndexOf('\n', at) + 1).split('\n', 1)[0]
    super(`the ${opener} in this line is never closed: ${line.trim()}`)
  }
}

const MAX_DEPTH = 100

export function checkDepth(depth: number): void {
  if (depth > MAX_DEPTH) throw new ShellSyntaxError(`its quotes and commands are nested more than ${MAX_DEPTH} deep`)
}

const BLANKS = /(?:[ \t]|\\\n)*(?:#[^\n]*)?/y
const OPERATOR = /\n|;;?|&&?|\|\|?|[()]/y
const REDIRECTION = /\d*(<<<|<<-?|<[&>]?|>[>&|]?)/y
const WORD_STOP = /[ \t\n;&|<>()\\'"`$]/g
const NESTED_STOP = /[\\'"`$)}]/g
const HERE_LINE = /((?:[^\\\n]|\\[\s\S]?)*)\n?/y
const CLOSERS: Record<string, string> = { '"': '"', '`': '`', '$(': ')', '${': '}' }

export function shellTokens(script: string): ShellToken[] {
  const tokens: ShellToken[] = []
  const hereDocuments: { end: string; stripsTabs: boolean }[] = []
  let at = 0

  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at
    const match = pattern.exec(script)
    if (match) at = pattern.lastIndex
    return match
  }

  const takeWord = (): ShellWord => {
    const start = at
    const substitutions: Substitution[] = []
    for (;;) {
      at = nextStop(WORD_STOP, script, at)
      if (at >= script.length || !'\\\'"`$'.includes(script[at])) break
      at = skipQuoting(script, at, 'word', substitutions)
    }
    return { text: script.slice(start, at).replaceAll('\\\n', ''), substitutions }
  }

  const skipHereDocuments = (): void => {
    for (const { end, stripsTabs } of hereDocuments.splice(0)) {
      while (at < script.length) {
        const line = take(HERE_LINE)?.[1] ?? ''
        if ((stripsTabs ? line.replace(/^\t+/, '') : line) === end) break
      }
    }
  }

  for (take(BLANKS); at < script.length; take(BLANKS)) {
    const operator = take(OPERATOR)?.[0]
    const redirection = operator ? undefined : take(REDIRECTION)?.[1]
    if (operator) {
      tokens.push(operator as ShellToken)
      if (operator === '\n') skipHereDocuments()
    } else if (redirection) {
      take(BLANKS)
      const target = takeWord().text
      if (redirection === '<<' || redirection === '<<-') {
        hereDocuments.push({ end: target.replace(/\\(.)|['"]/g, '$1'), stripsTabs: redirection === '<<-' })
      }
    } else {
      tokens.push(takeWord())
    }
  }
  return tokens
}

function nextStop(stops: RegExp, script: string, from: number): number {
  stops.lastIndex = from
  return stops.test(script) ? stops.lastIndex - 1 : script.length
}

/** Passes the escape, quotation or expansion at `start` and returns where it ends. */
function skipQuoting(
  script: string,
  start: number,
  within: Substitution['within'],
  found?: Substitution[],
  depth = 0,
): number {
  checkDepth(depth)
  const first = script[start]
  if (first === '\\' || script.startsWith('$$', start)) return start + 2
  if (script.startsWith('$((', start)) return skipArithmetic(script, start)
  if (first === "'") {
    const end = script.indexOf("'", start + 1)
    if (end < 0) throw new UnclosedError(first, script, start)
    return end + 1
  }
  const opener = first === '$' ? script.slice(start, start + 2) : first
  const closer = CLOSERS[opener]
  if (!closer) return start + 1

  const isCommand = opener === '`' || opener === '$('
  const inside = opener === '"' && within === 'word' ? 'quotes' : 'parameter'
  let at = start + opener.length
  // As in BitBake, `$(` ends at the first unquoted `)`, even if that belongs to a subshell.
  for (at = nextStop(NESTED_STOP, script, at); script[at] !== closer; at = nextStop(NESTED_STOP, script, at)) {
    const next = script[at]
    if (next === undefined) throw new UnclosedError(opener, script, start)
    const isPlain = next === ')' || next === '}' || (next === "'" && opener === '"')
    at = isPlain ? at + 1 : skipQuoting(script, at, inside, isCommand ? undefined : found, depth + 1)
  }
  if (isCommand) found?.push({ script: script.slice(start + opener.length, at), within })
  return at + 1
}

function skipArithmetic(script: string, start: number): number {
  for (let at = start + 1, depth = 0; at < script.length; at++) {
    if (script[at] === '(') depth++
    else if (script[at] === ')' && --depth === 0) return at + 1
  }
  throw new UnclosedError('$((', script, start)
}
