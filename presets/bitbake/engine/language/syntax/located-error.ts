import { readFileSync } from 'node:fs'
import { MetadataError } from '../../../errors.ts'
import type { Place } from '../datastore/types.ts'

export interface Diagnosis {
  readonly problem: string
  readonly fix?: string
  /** From 0. */
  readonly column?: number
}

const SHOWN_WIDTH = 160

/** A fault at one place in a file, shown with the line itself. */
export class LocatedError extends MetadataError {
  constructor({ file, line }: Place, { problem, fix, column = 0 }: Diagnosis, text = lineOf(file, line)) {
    const from = Math.max(0, column - SHOWN_WIDTH / 2)
    const shown = text?.slice(from, from + SHOWN_WIDTH).replaceAll('\t', ' ')
    const excerpt = shown === undefined ? '' : `\n    ${shown}\n    ${' '.repeat(column - from)}^`
    const [headline, ...details] = problem.split('\n')
    super(
      `${file}:${line}:${column + 1}: ${[headline + excerpt, ...details].join('\n')}${fix ? `\n  Fix: ${fix}` : ''}`,
    )
  }
}

function lineOf(file: string, line: number): string | undefined {
  try {
    return readFileSync(file, 'utf8')
      .replace(/^\uFEFF/, '')
      .split(/\r\n?|\n/)[line - 1]
  } catch {
    return undefined
  }
}
