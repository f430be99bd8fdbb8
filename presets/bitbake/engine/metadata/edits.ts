// Changes to a configuration or a recipe that come from outside the layers: a host's side of asking for them.
import { MetadataError } from '../../errors.ts'
import type { Store } from '../language/datastore/store.ts'
import { pythonStr } from '../language/datastore/values.ts'
import type { Python } from '../language/python.ts'
import { applyAssignment } from '../language/reading/assignment.ts'

/** Set in a configuration whose recipes have an editor. Being there, it also keys the parse cache. */
export const HAS_RECIPE_EDITOR = '__BBEDITOR'

/** Each stands for one line of metadata. */
export interface Edit {
  readonly op: 'set' | 'append' | 'prepend' | 'remove' | 'unset'
  readonly name: string
  readonly flag?: string
  readonly value: string
}

export interface ConfigSubject {
  readonly mc: string
}

/** Without PV: expanding that may look a revision up, for a recipe that is about to be skipped. */
export interface RecipeSubject extends ConfigSubject {
  readonly file: string
  readonly variant: string
  readonly pn: string
}

/** A value for each name asked, null where it is not set; or why one cannot be expanded. */
export type Answer = { readonly values: readonly (string | null)[] } | { readonly failure: string }

/** The editor's edits since its last turn, and what it wants to read next. Without `names` it has finished. */
export interface Turn {
  readonly id: number
  readonly edits: readonly Edit[]
  readonly names?: readonly string[]
  readonly failure?: string
}

/** All that passed between a store and its editor. An editor that says the same again would have the same effect. */
export interface Dialogue<Subject> {
  readonly subject: Subject
  readonly turns: readonly (Pick<Turn, 'edits' | 'names'> & { readonly answer?: Answer })[]
}

const PLACE = { file: 'a tapbake plugin', line: 0 }

/** Takes `NAME` or `NAME[flag]` apart. */
export function splitFlag(text: string): { name: string; flag?: string } {
  const [, name = text, flag] = /^(.+)\[([^[\]]+)\]$/.exec(text) ?? []
  return flag === undefined ? { name } : { name, flag }
}

export function applyEdits(data: Store, edits: readonly Edit[]): void {
  for (const { op, name, flag, value } of edits) {
    const line = { kind: 'assignment', ...PLACE, name, flag, value, operator: '=', exported: false } as const
    if (op === 'unset' && flag === undefined) data.delVar(name, PLACE)
    else if (op === 'unset') data.delFlag(name, flag as string, PLACE)
    else if (op === 'set') applyAssignment(data, line)
    else if (flag !== undefined) applyAssignment(data, { ...line, operator: op === 'append' ? '.=' : '=.' })
    else applyAssignment(data, { ...line, name: `${name}${data.dialect.rules.separator}${op}` })
  }
}

/** Lets the main thread's editor read and change a store. Python carries the messages, as it can wait for answers. */
export function askEditor<Subject extends ConfigSubject>(
  python: Python,
  data: Store,
  subject: Subject,
): Dialogue<Subject> {
  const request = (name: string, ...args: unknown[]): Turn => python.call('bb._requests:request', name, ...args)
  const turns: Dialogue<Subject>['turns'][number][] = []
  for (let turn = request('editor.begin', subject); ; ) {
    const { id, edits, names, failure } = turn
    if (failure !== undefined) throw new MetadataError(failure)
    applyEdits(data, edits)
    const answer = names && read(data, names)
    turns.push({ edits, names, answer })
    if (!answer) return { subject, turns }
    turn = request('editor.answer', id, answer)
  }
}

export function editsOf({ turns }: Pick<Dialogue<unknown>, 'turns'>): Edit[] {
  return turns.flatMap(({ edits }) => edits)
}

/** Whether what the editor read may depend on one of these variables. In doubt, it does. */
export function mayHaveRead(data: Store, { turns }: Dialogue<unknown>, variables: ReadonlySet<string>): boolean {
  const reached = new Set(turns.flatMap(({ names = [] }) => names))
  for (const text of reached) {
    const { name, flag } = splitFlag(text)
    if (variables.has(name)) return true
    const raw = flag === undefined ? data.getVar(name, false) : data.getFlag(name, flag, false)
    const source = raw === undefined ? '' : pythonStr(raw)
    if (source.includes('${')) for (const word of source.match(/[\w-]+/g) ?? []) reached.add(word)
  }
  return false
}

function read(data: Store, names: readonly string[]): Answer {
  try {
    const values = names
      .map(splitFlag)
      .map(({ name, flag }) => (flag === undefined ? data.text(name) : data.flagText(name, flag)))
    return { values: values.map((value) => value ?? null) }
  } catch (error) {
    if (error instanceof MetadataError) return { failure: error.message }
    throw error
  }
}
