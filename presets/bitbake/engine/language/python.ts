// What the language needs of Python. ../python provides it.
import type { Datastore, Place } from './datastore/types.ts'

/** A host's CPython. Calls block, and Python may call back meanwhile. */
export interface Python {
  /**
   * Calls `target`, written `module:function`. Arguments and result are JSON data, with datastores anywhere in them.
   * A Python exception is thrown as a `PythonError`.
   */
  call<Result = void>(target: string, ...args: unknown[]): Result
  /**
   * Says that the host has done with a store. An object in it that holds `d` would otherwise keep both for ever, since
   * neither side's collector sees the whole cycle.
   */
  retire(data: Datastore): void
}

/** The text of one Python function, starting with `def NAME`. */
export interface CodeBlock extends Place {
  readonly name: string
  readonly text: string
}
