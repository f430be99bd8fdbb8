// Reads JSON that may have comments and trailing commas.
import type { Node, ParseError } from 'jsonc-parser'

export async function parseJson(text: string, fileName: string): Promise<unknown> {
  try {
    // Many times faster, which large generated configs need.
    return JSON.parse(text)
  } catch {
    const { parseTree, getNodeValue, printParseErrorCode } = await import('jsonc-parser')
    const errors: ParseError[] = []
    const tree = parseTree(text, errors, { allowTrailingComma: true })
    const [first] = errors
    if (!first) return structuredClone(getNodeValue(tree as Node))
    const problem = printParseErrorCode(first.error)
      .replace(/(?<=.)[A-Z]/g, ' $&')
      .toLowerCase()
    const number = text.slice(0, first.offset).split('\n').length
    const line = withoutTextValues(text.split('\n')[number - 1] ?? '').trim()
    throw new Error(
      `invalid JSON: ${problem === 'invalid symbol' ? 'unexpected text' : problem} on line ${number} of ${fileName}: ${line}`,
    )
  }
}

/** They may be secrets. */
function withoutTextValues(line: string): string {
  return line.replace(/"(?:[^"\\]|\\.)*(?:"(\s*:)?|$)|'[^']*'?/g, (text, colon) => (colon ? text : '"…"'))
}
