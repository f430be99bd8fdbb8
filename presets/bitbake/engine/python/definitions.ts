import type { CodeBlock } from '../language/python.ts'
import type { Connection } from './connection.ts'

const numbers = new Map<string, { readonly block: CodeBlock; readonly number: number }[]>()
let lastNumber = 0

function numberOf(block: CodeBlock): number {
  const candidates = numbers.get(block.text) ?? []
  const known = candidates.find(({ block: { file, line } }) => file === block.file && line === block.line)
  if (known) return known.number
  numbers.set(block.text, [...candidates, { block, number: ++lastNumber }])
  return lastNumber
}

/** Makes the numbers of another thread's functions, which a forked Python still has, stay unused here. */
export function numberFunctionsAbove(number: number): void {
  lastNumber = Math.max(lastNumber, number)
}

export function lastFunctionNumber(): number {
  return lastNumber
}

/** Which functions one Python process has compiled, and which of them the present recipe has defined. */
export class Definitions {
  /** True for a `def` that runs no code, and gives the same function every time. */
  private readonly loaded: Map<number, boolean>
  private readonly ofRecipe: Map<string, number>
  /** Stands for the recipe whose functions are defined, if it may be taken up again. */
  private recipe: readonly CodeBlock[] | undefined

  constructor(
    private readonly python: Connection,
    inherited?: Definitions,
  ) {
    this.loaded = new Map(inherited?.loaded)
    this.ofRecipe = new Map(inherited?.ofRecipe)
  }

  /** What a fork of the process starts with. */
  snapshot(): Definitions {
    return new Definitions(this.python, this)
  }

  /** Compiles the function, once. Gives the number that Python knows it by. */
  load(block: CodeBlock): number {
    const number = numberOf(block)
    if (!this.loaded.has(number)) {
      const { python } = this
      this.loaded.set(number, python.call('bb.methodpool:load', number, block.name, block.text, block.file, block.line))
      if (python.isTask) python.host.compileAhead.blocks.push(block)
    }
    return number
  }

  define(block: CodeBlock): void {
    const number = this.load(block)
    if (!this.loaded.get(number)) this.python.call('bb.methodpool:define', block.name, number)
    else if (this.ofRecipe.get(block.name) !== number) this.python.post('bb.methodpool:define', block.name, number)
    this.ofRecipe.set(block.name, number)
  }

  /** The number of the recipe's own function of that name; undefined if the name means what the configuration made it. */
  meaningOf(name: string): number | undefined {
    return this.ofRecipe.get(name)
  }

  keepForEveryRecipe(): void {
    this.ofRecipe.clear()
    this.python.post('bb.methodpool:keep_definitions')
  }

  startRecipe(): void {
    this.recipe = undefined
    this.ofRecipe.clear()
    this.python.post('bb._host:start_recipe')
  }

  areOf(blocks: readonly CodeBlock[]): boolean {
    return this.recipe === blocks
  }

  /**
   * Makes a recipe's functions the current ones. If they still are, they stay as its Python has left them, with their
   * defaults and attributes. `continued` stands for the recipe from now on.
   */
  resume(blocks: readonly CodeBlock[], continued = blocks): void {
    if (!this.areOf(blocks)) {
      this.startRecipe()
      for (const block of blocks) this.define(block)
    }
    this.recipe = continued
  }
}
