// The ingredients behind the base hashes are kept, so that signature files and explanations need no recipe reloaded.
// A record file is JSON lines: a header, then ingredients, each written once, and recipes, which list line numbers.
import { randomUUID } from 'node:crypto'
import { appendFileSync, mkdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { messageOf } from 'tapbake'
import { MetadataError } from '../../errors.ts'
import { type Ingredient, Ingredients } from './base-hash.ts'
import type { RecordPlace } from './types.ts'

export const RECORD_PREFIX = 'ingredients-'

interface Header {
  readonly version: 1
  readonly ignored: readonly string[]
}

export class RecordWriter {
  private readonly file: string
  /** By name, then value, then dependencies. */
  private readonly written = new Map<string, Map<string | null, Map<string, number>>>()
  private unsaved: string[] = []
  private lineCount = 0

  constructor(folder: string, ignored: readonly string[]) {
    this.file = join(folder, RECORD_PREFIX + randomUUID())
    this.addLine({ version: 1, ignored } satisfies Header)
  }

  add(ingredients: Ingredients): RecordPlace {
    const line = this.addLine(ingredients.all().map((ingredient) => this.lineOf(ingredient)))
    try {
      mkdirSync(dirname(this.file), { recursive: true })
      appendFileSync(this.file, this.unsaved.join(''))
    } catch (cause) {
      throw new MetadataError(`Cannot write ${this.file}, which the build needs: ${messageOf(cause)}`, { cause })
    }
    this.unsaved = []
    return { file: this.file, line }
  }

  private lineOf({ name, value, deps }: Ingredient): number {
    const lines = inner(inner(this.written, name), value)
    const key = deps.join(' ')
    const line = lines.get(key) ?? this.addLine([name, value, deps])
    lines.set(key, line)
    return line
  }

  private addLine(content: unknown): number {
    this.unsaved.push(`${JSON.stringify(content)}\n`)
    return this.lineCount++
  }
}

function inner<Key, InnerKey, Item>(outer: Map<Key, Map<InnerKey, Item>>, key: Key): Map<InnerKey, Item> {
  let map = outer.get(key)
  if (!map) {
    map = new Map()
    outer.set(key, map)
  }
  return map
}

export interface RecipeRecord {
  readonly ignored: readonly string[]
  readonly ingredients: Ingredients
}

/** Recipes share the ingredient objects that they have in common. */
export class RecordReader {
  private readonly files = new Map<string, { lines: string[]; parsed: Ingredient[] }>()
  private last?: RecordPlace & RecipeRecord

  read(place: RecordPlace): RecipeRecord {
    if (this.last?.file === place.file && this.last.line === place.line) return this.last
    try {
      const { lines, parsed } = this.open(place.file)
      const ingredients = (JSON.parse(lines[place.line]) as number[]).map((line) => {
        if (!parsed[line]) {
          const [name, value, deps] = JSON.parse(lines[line])
          parsed[line] = { name, value, deps }
        }
        return parsed[line]
      })
      const { ignored } = JSON.parse(lines[0]) as Header
      this.last = { ...place, ignored, ingredients: new Ingredients(ingredients) }
      return this.last
    } catch (cause) {
      const message = `${place.file} was removed or damaged during the build; the next build will write it again`
      throw new MetadataError(message, { cause })
    }
  }

  private open(file: string): { lines: string[]; parsed: Ingredient[] } {
    let content = this.files.get(file)
    if (!content) {
      const lines = readFileSync(file, 'utf8').split('\n')
      content = { lines, parsed: new Array(lines.length) }
      this.files.set(file, content)
    }
    return content
  }
}
