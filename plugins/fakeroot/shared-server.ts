import type { Backend, Server } from './backend.ts'

/**
 * Keeps a server going while anything uses it. Closing it in between stores its state, and lets the back end notice
 * what other tasks have deleted meanwhile.
 */
export class SharedServer {
  readonly backend: Promise<Backend>
  readonly #users = new Set<object>()
  #server: Server | undefined
  #lastStep: Promise<unknown> = Promise.resolve()

  constructor(backend: Promise<Backend>) {
    this.backend = backend
  }

  join(user: object): Promise<Server> {
    return this.#inTurn(async () => {
      this.#server ??= await (await this.backend).open()
      this.#users.add(user)
      return this.#server
    })
  }

  /** `last` runs first, if the user had joined. */
  leave(user: object, last: (server: Server) => Promise<void>): Promise<void> {
    return this.#inTurn(async () => {
      if (!this.#users.delete(user) || !this.#server) return
      try {
        await last(this.#server)
      } finally {
        if (this.#users.size === 0) await this.#close()
      }
    })
  }

  end(): Promise<void> {
    return this.#inTurn(() => this.#close())
  }

  async #close(): Promise<void> {
    const server = this.#server
    this.#server = undefined
    this.#users.clear()
    await server?.close()
  }

  #inTurn<Result>(step: () => Promise<Result>): Promise<Result> {
    const result = this.#lastStep.then(step)
    this.#lastStep = result.catch(() => {})
    return result
  }
}
