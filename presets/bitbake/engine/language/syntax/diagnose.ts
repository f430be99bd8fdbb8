import { nearNames } from 'tapbake'
import type { Diagnosis } from './located-error.ts'

const ASSIGNMENT_START = /^((?:export\s+)?[^\s=]+?\s*(?::=|\?\?=|\?=|\+=|=\+|=\.|\.=|=)\s*)(.*)$/s

/** Says what is wrong with a line that is no statement. `directives` are the keywords that this file may use. */
export function diagnose(
  text: string,
  isConfiguration: boolean,
  directives: readonly string[],
  isStatement: (text: string) => boolean,
): Diagnosis {
  const indent = text.length - text.trimStart().length
  if (indent > 0) {
    const rest = text.trimStart()
    if (rest.startsWith('#'))
      return { problem: 'a comment must start in the first column', fix: 'remove the indentation', column: indent }
    return isStatement(rest)
      ? { problem: 'a statement must not be indented', fix: 'remove the white space at the start of the line' }
      : {
          problem: 'this indented line belongs to no statement',
          fix: 'if it continues the line above, end that line with a backslash',
          column: indent,
        }
  }
  const quoteInName = /^[^=("']*(?=["'][^=(]*\(\s*\)\s*\{$)/.exec(text)
  if (quoteInName && !isConfiguration)
    return { problem: "a function's name cannot hold a quote", fix: 'rename it', column: quoteInName[0].length }
  if (/^[^=]*\(\s*\)|^def\s/.test(text)) {
    return isConfiguration
      ? { problem: 'a .conf file cannot define functions', fix: 'move it to a class, and add that class to INHERIT' }
      : {
          problem: 'this is not a valid start of a function',
          fix: 'write `name() {` or `def name(d):` with nothing after it',
        }
  }
  if (text.startsWith('}'))
    return { problem: 'this brace closes no function', fix: 'an earlier `}` in the first column may have ended it' }

  const [, head, value] = ASSIGNMENT_START.exec(text) ?? []
  return head === undefined ? diagnoseDirective(text, isConfiguration, directives) : diagnoseAssignment(head, value)
}

function diagnoseAssignment(head: string, value: string): Diagnosis {
  const column = head.length
  const quote = value[0]
  if (/^[“”‘’„]/.test(value))
    return { problem: 'the value is in typographic quotes', fix: 'use straight quotes: "..."', column }
  if (quote !== '"' && quote !== "'")
    return { problem: 'the value is not in quotes', fix: `write ${head}"${value}"`, column }

  const comment = new RegExp(`${quote}\\s*#`).exec(value.slice(1))
  if (comment) {
    return {
      problem: 'a comment cannot follow a value',
      fix: 'move the comment to a line of its own',
      column: column + comment.index + comment[0].length,
    }
  }
  const quotes = value.split(quote).length - 1
  if (quotes === 1) {
    return {
      problem: 'the closing quote is missing',
      fix: `end the value with ${quote}, or continue it with a backslash`,
      column: column + value.length,
    }
  }
  if (!value.endsWith(quote)) {
    return {
      problem: 'there is text after the closing quote',
      fix: 'move it inside the quotes',
      column: column + value.lastIndexOf(quote) + 1,
    }
  }
  if (quotes === 3)
    return {
      problem: 'the quotes do not pair up',
      fix: 'remove or add a quote',
      column: column + value.indexOf(quote, 1),
    }
  return {
    problem: 'this is not a valid variable name or flag',
    fix: 'names consist of letters, digits and - _ + . / ~ : ${}',
  }
}

const RECIPE_ONLY = ['inherit', 'inherit_defer', 'addtask', 'deltask', 'addhandler', 'EXPORT_FUNCTIONS']
const NOT_IN_EVERY_RELEASE = ['inherit_defer', 'addpylib', 'include_all', 'addfragments']

function diagnoseDirective(text: string, isConfiguration: boolean, directives: readonly string[]): Diagnosis {
  const [word] = text.split(/\s/, 1)
  if (directives.includes(word))
    return { problem: `the arguments of \`${word}\` are missing or malformed`, column: word.length }
  if (isConfiguration && RECIPE_ONLY.includes(word)) {
    return {
      problem: `\`${word}\` cannot be used in a .conf file`,
      fix: 'use it in a class, and write INHERIT += "name" here',
    }
  }
  if (NOT_IN_EVERY_RELEASE.includes(word)) {
    return {
      problem: `\`${word}\` is not available in this kind of file in this BitBake release`,
      fix: 'check that the layers are for the same release',
    }
  }
  const [near] = nearNames(word, directives)
  return {
    problem: 'this line is neither an assignment nor a directive',
    fix: near ? `write \`${near}\`` : 'an assignment reads NAME = "value"',
  }
}
