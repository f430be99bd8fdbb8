// Reads the lists of headers that compilers write as Makefile rules, with `-MD` or `-MMD`.
import { BuildError } from 'tapbake'

/** A name, in which a backslash guards a space or `#`; the colon after targets; a comment; or a line end. */
const TOKEN =
  /\\\r?\n|(\n)|#[^\n]*|(::?(?=\s|\\\r?\n|$))|((?:\\\\|\\[ \t#]|\\(?!\r?\n)|:(?!:?(?:\s|\\\r?\n|$))|[^ \t\r\n\\:#])+)/g

function unescaped(word: string): string {
  // Backslashes are doubled only before a space.
  const halved = word.replace(
    /(\\+)([ \t])/g,
    (_, slashes: string, space) => slashes.slice(0, slashes.length >> 1) + space,
  )
  return halved.replace(/\\([#:])/g, '$1').replaceAll('$$', '$')
}

/** The prerequisites of all its rules, each once. `file` names it in errors. */
export function parseDepfile(text: string, file: string): string[] {
  const prerequisites = new Set<string>()
  let side: 'start' | 'targets' | 'prerequisites' = 'start'
  for (const { 1: lineEnd, 2: colon, 3: word, index } of `${text}\n\n`.matchAll(TOKEN)) {
    if (lineEnd && side === 'targets') {
      const line = text.slice(0, index).split('\n').length
      throw new BuildError(`${file}:${line}: expected "TARGET: FILES", as in a depfile, but the line has no colon.`)
    }
    if (lineEnd) side = 'start'
    else if (colon) side = 'prerequisites'
    else if (word && side !== 'prerequisites') side = 'targets'
    else if (word && word !== '|') prerequisites.add(unescaped(word))
  }
  return [...prerequisites]
}
