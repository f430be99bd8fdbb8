import type { Place } from '../datastore/types.ts'

export type Operator = '=' | ':=' | '?=' | '??=' | '+=' | '=+' | '.=' | '=.'

/** The directives that take the rest of the line as one expression. */
export type Directive =
  | 'include'
  | 'require'
  | 'include_all'
  | 'inherit'
  | 'inherit_defer'
  | 'deltask'
  | 'addhandler'
  | 'EXPORT_FUNCTIONS'
  | 'addpylib'
  | 'addfragments'

export interface Assignment extends Place {
  readonly kind: 'assignment'
  readonly name: string
  readonly flag: string | undefined
  readonly operator: Operator
  readonly value: string
  readonly exported: boolean
}

export interface FunctionBlock extends Place {
  readonly kind: 'function'
  /** Undefined for an anonymous function. */
  readonly name: string | undefined
  readonly body: string
  readonly python: boolean
  readonly fakeroot: boolean
  readonly endLine: number
}

export interface Definition extends Place {
  readonly kind: 'def'
  readonly name: string
  readonly text: string
}

export interface AddTask extends Place {
  readonly kind: 'addtask'
  readonly tasks: readonly string[]
  readonly before: readonly string[]
  readonly after: readonly string[]
}

export type Statement =
  | Assignment
  | FunctionBlock
  | Definition
  | AddTask
  | (Place & { readonly kind: 'export'; readonly name: string })
  | (Place & { readonly kind: 'unset'; readonly name: string; readonly flag: string | undefined })
  | (Place & { readonly kind: Directive; readonly argument: string })

export interface ParsedFile {
  readonly statements: readonly Statement[]
  readonly warnings: readonly string[]
}
