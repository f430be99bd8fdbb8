import { MetadataError } from '../../errors.ts'
import type { Store } from '../language/datastore/store.ts'
import { pythonStr, splitWords } from '../language/datastore/values.ts'
import { codeOf } from '../language/reading/functions.ts'
import type { Connection } from './connection.ts'

type Handler = readonly [name: string, functionNumber: number, mask: readonly string[]]

/** What is needed to know who listens, without asking Python. */
export interface Listeners {
  /** The configurations' handler names, by BB_CURRENT_MC. */
  readonly configured: Map<string, ReadonlySet<string>>
  /** The events that some configuration's handler wants; `*` stands for all. */
  readonly wanted: Set<string>
}

const headed = new Map<string, string>()

/** The same string for the same body every time, which keeps looking it up cheap. */
function handlerText(body: string): string {
  const text = headed.get(body) ?? `def handler(e, d):\n${body}`
  headed.set(body, text)
  return text
}

/** Registers event handlers with Python, and fires events there if anybody listens. */
export class Events {
  /** Set while a recipe is being finalised. */
  private wantedByRecipe: Set<string> | undefined

  constructor(
    private readonly python: () => Connection,
    readonly listeners: Listeners = { configured: new Map(), wanted: new Set() },
  ) {}

  useConfiguredHandlers(data: Store): void {
    const multiconfig = data.text('BB_CURRENT_MC') ?? ''
    const names = new Set(data.list('__BBHANDLERS'))
    this.listeners.configured.set(multiconfig, names)
    this.python().post('bb.event:use_configured_handlers', multiconfig, this.load(data, names, this.listeners.wanted))
  }

  /** A recipe's own handlers hear only its own finalisation, which `body` carries out. */
  withRecipeHandlers(data: Store, body: () => void): void {
    const configured = this.listeners.configured.get(data.text('BB_CURRENT_MC') ?? '')
    const names = new Set(data.list('__BBHANDLERS').filter((name) => !configured?.has(name)))
    const [outer, wanted] = [this.wantedByRecipe, new Set<string>()]
    if (names.size) this.python().post('bb.event:use_recipe_handlers', this.load(data, names, wanted))
    this.wantedByRecipe = wanted
    try {
      body()
    } finally {
      if (wanted.size) this.python().post('bb.event:use_recipe_handlers', [])
      this.wantedByRecipe = outer
    }
  }

  /** For a handler that Python registers. True if it is the present recipe's own. */
  noteRegistered(): boolean {
    const wanted = this.wantedByRecipe ?? this.listeners.wanted
    wanted.add('*')
    return wanted === this.wantedByRecipe
  }

  isWanted(type: string): boolean {
    return [this.listeners.wanted, this.wantedByRecipe].some((wanted) => wanted?.has(type) || wanted?.has('*'))
  }

  /** Whether a handler of the configuration, or one registered from Python, wants an event whose name starts so. */
  isAnyWanted(prefix: string): boolean {
    return [...this.listeners.wanted].some((type) => type === '*' || type.startsWith(prefix))
  }

  fire(data: Store, type: string, ...args: readonly unknown[]): void {
    if (this.isWanted(type)) this.python().callOn(data, type, 'bb.event:fire_named', type, args)
  }

  private load(data: Store, names: ReadonlySet<string>, wanted: Set<string>): Handler[] {
    return [...names].map((name) => {
      if (!data.getFlag(name, 'filename', false)) {
        throw new MetadataError(`addhandler names ${name}, but no function of that name is defined`)
      }
      const mask = splitWords(data.flagText(name, 'eventmask'))
      for (const type of mask.length ? mask : ['*']) wanted.add(type)
      const block = codeOf(data, name, handlerText(pythonStr(data.getVar(name, false))), 'handler')
      return [name, this.python().definitions.load(block), mask]
    })
  }
}
