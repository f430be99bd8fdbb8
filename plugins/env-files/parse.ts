// Reads the usual .env format. Node's parser and dotenv's pass over a faulty line without a word.
import { BuildError } from 'tapbake'

const NOTHING = /[ \t]*(?:#.*)?(?:\n|$)/y
const ASSIGNMENT =
  /[ \t]*(?:export[ \t]+)?([A-Za-z_][\w.-]*)[ \t]*=[ \t]*(?:"((?:\\[\s\S]|[^"\\])*)"|'([^']*)'|`([^`]*)`|(?![ \t"'`])(.*?))(?:(?:[ \t]+|(?<=["'`\s]))#.*|[ \t]*)(?:\n|$)/y
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', '"': '"', '\\': '\\' }

export function parseEnvFile(content: string, file: string): Map<string, string> {
  const text = content.replace(/\r\n?/g, '\n')
  const variables = new Map<string, string>()
  for (let at = 0; at < text.length; ) {
    NOTHING.lastIndex = ASSIGNMENT.lastIndex = at
    const match = NOTHING.exec(text) ?? ASSIGNMENT.exec(text)
    // The line itself may be a secret.
    if (!match || match[0].includes('\0')) {
      throw new BuildError(
        `${file}:${text.slice(0, at).split('\n').length}: expected NAME=VALUE, with any quote closed.`,
      )
    }
    const [whole, name, escaped, single, backticked, bare] = match
    const value = escaped?.replace(/\\(.)/g, (pair, character: string) => ESCAPES[character] ?? pair)
    if (name) variables.set(name, value ?? single ?? backticked ?? bare)
    at += whole.length
  }
  return variables
}
