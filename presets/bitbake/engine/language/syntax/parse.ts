import { basename } from 'node:path'
import type { LanguageRules } from '../../../releases/language.ts'
import { decodeLines } from './decode.ts'
import { diagnose } from './diagnose.ts'
import { type Diagnosis, LocatedError } from './located-error.ts'
import type { AddTask, Directive, Operator, ParsedFile, Statement } from './statements.ts'

const ASSIGNMENT =
  /^(export\s+)?([\w\-+.${}/~:]+?)(?:\[([\w\-+.][\w\-+.@/]*)\])?(\s*)(:=|\?\?=|\?=|\+=|=\+|=\.|\.=|=)(\s*)(["'])(.*)\7$/s
const NAMELESS_ASSIGNMENT = /^(export\s+)?[+.:]=\s*["']/
const FUNCTION_START = /^((?:(?:python(?=[\s(])|fakeroot(?=\s))\s*)*)([\p{L}\p{N}_.\-+{}$:]+)?\s*\(\s*\)\s*\{$/u
const DEFINITION_START = /^def\s+([\p{L}\p{N}_]+).*:/u
const TASK_NAME = /^[\p{L}\p{N}_]+/u
const KEYWORD = /^(\w+)\s+(.+)$/s
const NAME_AND_FLAG = /^([\w\-+.${}/~]+)(?:\[([\w\-+.][\w\-+.@/]*)\])?$/

const COMMON_KEYWORDS = ['include', 'require', 'export', 'unset']
const RECIPE_KEYWORDS = ['inherit', 'addtask', 'deltask', 'addhandler', 'EXPORT_FUNCTIONS']

/** Turns a .conf, .bb, .bbappend, .inc or .bbclass file into statements. Nothing is evaluated. */
export function parseFile(bytes: Buffer, file: string, rules: LanguageRules): ParsedFile {
  return new Parser(decodeLines(bytes, file), file, rules).parse()
}

class Parser {
  private readonly warnings: string[] = []
  private readonly isConfiguration: boolean
  private readonly keywords: readonly string[]
  /** How many lines have been taken, which is also the number of the last one. */
  private taken = 0

  constructor(
    private readonly lines: readonly string[],
    private readonly file: string,
    private readonly rules: LanguageRules,
  ) {
    this.isConfiguration = file.endsWith('.conf')
    const outOfPlace = this.isConfiguration ? 'inherit_defer' : 'addpylib'
    this.keywords = [
      ...COMMON_KEYWORDS,
      ...(this.isConfiguration ? [] : RECIPE_KEYWORDS),
      ...rules.directives.filter((keyword) => keyword !== outOfPlace),
    ]
  }

  parse(): ParsedFile {
    const statements: Statement[] = []
    while (this.taken < this.lines.length) {
      const line = this.taken + 1
      const text = this.takeLogicalLine()
      if (text === '' || text.startsWith('#')) continue
      statements.push(this.block(text, line) ?? this.oneLiner(text, line) ?? this.reject(text, line))
    }
    return { statements, warnings: this.warnings }
  }

  private fail(line: number, diagnosis: Diagnosis): never {
    throw new LocatedError({ file: this.file, line }, diagnosis, this.lines[line - 1])
  }

  /** Joins lines that end in a backslash. */
  private takeLogicalLine(): string {
    let text = this.lines[this.taken++]
    const isComment = text.startsWith('#')
    while (text.endsWith('\\')) {
      const next = this.lines[this.taken]
      if (next === undefined && !this.isConfiguration) {
        this.fail(this.taken, { problem: 'the file ends after a backslash', fix: 'finish the statement' })
      }
      if (isComment && !next?.startsWith('#')) {
        const fix = 'remove the backslash, or comment out the next line too'
        this.fail(this.taken, {
          problem: 'a comment continues onto a line that is not one',
          fix,
          column: this.lines[this.taken - 1].length - 1,
        })
      }
      if (!isComment && next?.startsWith('#') && !this.isConfiguration) {
        this.fail(this.taken + 1, {
          problem: 'a comment cannot stand inside a continued line',
          fix: 'move it above the statement',
        })
      }
      text = text.slice(0, -1) + (next ?? '')
      this.taken++
      if (!next) break
    }
    return text
  }

  private block(text: string, line: number): Statement | undefined {
    if (this.isConfiguration) return undefined
    const { file, lines } = this
    const start = this.taken
    const header = text.endsWith('{') && FUNCTION_START.exec(text)
    if (header) {
      const end = lines.indexOf('}', start)
      const name = header[2] === '__anonymous' ? undefined : header[2]
      if (end < 0) {
        this.fail(line, {
          problem: `${name ?? 'this function'} is never closed`,
          fix: 'end it with `}` alone in the first column',
        })
      }
      const python = header[1].includes('python') || name === undefined
      const body = this.takeBody(end, python).concat('').join('\n')
      const endLine = ++this.taken
      return {
        kind: 'function',
        file,
        line: start,
        endLine,
        name,
        body,
        python,
        fakeroot: header[1].includes('fakeroot'),
      }
    }

    const name = text.startsWith('def') && DEFINITION_START.exec(text)?.[1]
    if (!name) return undefined
    let end = start
    while (end < lines.length && /^(\s|#|$)/.test(lines[end])) end++
    return { kind: 'def', file, line: start, name, text: [text, ...this.takeBody(end, true)].join('\n') }
  }

  private takeBody(end: number, python: boolean): string[] {
    const body = this.lines.slice(this.taken, end)
    const tabbed = python ? body.findIndex((line) => /^ *\t/.test(line)) : -1
    if (tabbed >= 0) {
      this.warnings.push(
        `${basename(this.file)}, line ${this.taken + tabbed + 1}: Python is indented with tabs; use 4 spaces`,
      )
    }
    this.taken = end
    return body
  }

  private oneLiner(text: string, line: number): Statement | undefined {
    return this.assignment(text, line) ?? this.directive(text, line)
  }

  private assignment(text: string, line: number): Statement | undefined {
    if (this.rules.refusesNamelessAssignment && NAMELESS_ASSIGNMENT.test(text)) {
      this.fail(line, { problem: 'the assignment names no variable', fix: 'put the name before the operator' })
    }
    const match = ASSIGNMENT.exec(text)
    if (!match) return undefined
    const [, exported, name, flag, spaceBefore, operator, spaceAfter, quote, value] = match
    const inner = value.indexOf(quote)
    if (inner >= 0 && inner === value.lastIndexOf(quote)) return undefined

    const { file } = this
    if (this.rules.warnsOfTightAssignment && !(spaceBefore && spaceAfter)) {
      this.warnings.push(`${file}:${line} lacks whitespace around the assignment operator: ${text}`)
    }
    if (/[+.]/.test(operator) && /:(append|prepend|remove)/.test(name) && this.rules.separator === ':') {
      this.warnings.push(`${file}:${line}: ${name} ${operator} mixes two ways of extending a value; use = with it`)
    }
    return {
      kind: 'assignment',
      file,
      line,
      name,
      flag,
      operator: operator as Operator,
      value,
      exported: Boolean(exported),
    }
  }

  private directive(text: string, line: number): Statement | undefined {
    const [, keyword, argument] = KEYWORD.exec(text) ?? []
    if (!this.keywords.includes(keyword)) return undefined
    const { file } = this
    if (keyword === 'export' || keyword === 'unset') {
      const [, name, flag] = NAME_AND_FLAG.exec(argument) ?? []
      if (name === undefined) return undefined
      if (keyword === 'unset') return { kind: keyword, file, line, name, flag }
      return flag ? undefined : { kind: keyword, file, line, name }
    }
    if (keyword === 'addtask') return this.addTask(argument, line)
    if (keyword === 'deltask') return { kind: keyword, file, line, argument: this.deletedTasks(argument, line) }
    return { kind: keyword as Directive, file, line, argument }
  }

  private addTask(argument: string, line: number): AddTask | undefined {
    const lists = { tasks: [] as string[], before: [] as string[], after: [] as string[] }
    let list = lists.tasks
    for (const word of this.withoutComment(argument).match(/\S+/g) ?? []) {
      if (word === 'before' || word === 'after') list = lists[word]
      else list.push(word)
    }
    const place = { kind: 'addtask', file: this.file, line } as const
    if (this.rules.addtaskTakesList) return { ...place, ...lists }

    const [task] = TASK_NAME.exec(argument) ?? []
    if (task === undefined) return undefined
    if (lists.tasks.length <= 1 && (lists.tasks[0] ?? task) === task) return { ...place, ...lists, tasks: [task] }
    this.warnIgnored('addtask', argument.slice(task.length), line)
    return { ...place, tasks: [task], before: [], after: [] }
  }

  private deletedTasks(argument: string, line: number): string {
    if (this.rules.deltaskTakesList) return this.withoutComment(argument)
    const [task = ''] = TASK_NAME.exec(argument) ?? []
    if (task !== argument) this.warnIgnored('deltask', argument.slice(task.length), line)
    return task
  }

  private withoutComment(argument: string): string {
    return this.rules.addtaskTakesList ? argument.split('#', 1)[0] : argument
  }

  private warnIgnored(keyword: string, rest: string, line: number): void {
    this.warnings.push(`${this.file}:${line}: ${keyword} takes one task in this BitBake release; ignored: "${rest}"`)
  }

  /** Finds the physical line and column of the fault in a statement that may span several lines. */
  private reject(text: string, firstLine: number): never {
    const isStatement = (rest: string) => FUNCTION_START.test(rest) || this.oneLiner(rest, firstLine) !== undefined
    const diagnosis = diagnose(text, this.isConfiguration, this.keywords, isStatement)
    let [line, column] = [firstLine, diagnosis.column ?? 0]
    const lastLine = Math.min(this.taken, this.lines.length)
    while (line < lastLine && column >= this.lines[line - 1].length - 1) column -= this.lines[line++ - 1].length - 1
    return this.fail(line, { ...diagnosis, column })
  }
}
