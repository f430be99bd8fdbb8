import type { Backend, Session } from './backend.ts'

/**
 * Keeps a session open while anything uses it. Closing it in between stores its state, and lets the back end notice
 * what other tasks have deleted meanwhile.
 */
export class SharedSession {
  readonly backend: Promise<Backend>
  readonly #users = new Set<object>()
  #session: Session | undefined
  #lastStep: Promise<unknown> = Promise.resolve()

  constructor(backend: Promise<Backend>) {
    this.backend = backend
  }

  join(user: object): Promise<Session> {
    return this.#inTurn(async () => {
      this.#session ??= await (await this.backend).open()
      this.#users.add(user)
      return this.#session
    })
  }

  /** `last` runs first, if the user had joined. */
  leave(user: object, last: (session: Session) => Promise<void>): Promise<void> {
    return this.#inTurn(async () => {
      if (!this.#users.delete(user) || !this.#session) return
      try {
        await last(this.#session)
      } finally {
        if (this.#users.size === 0) await this.#close()
      }
    })
  }

  end(): Promise<void> {
    return this.#inTurn(() => this.#close())
  }

  async #close(): Promise<void> {
    const session = this.#session
    this.#session = undefined
    this.#users.clear()
    await session?.close()
  }

  #inTurn<Result>(step: () => Promise<Result>): Promise<Result> {
    const result = this.#lastStep.then(step)
    this.#lastStep = result.catch(() => {})
    return result
  }
}
