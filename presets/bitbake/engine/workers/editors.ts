// The main thread's side of ../metadata/edits.ts: lets an editor talk to a host, or to the record of an earlier talk.
import { isDeepStrictEqual } from 'node:util'
import { messageOf } from 'tapbake'
import { MetadataError } from '../../errors.ts'
import type { Answer, ConfigSubject, Dialogue, Edit, RecipeSubject, Turn } from '../metadata/edits.ts'
import type { Editor, MetadataOptions, RequestServer, StoreAccess } from './types.ts'

/** Turns an editor's calls into turns. */
class Conversation implements StoreAccess {
  #edits: Edit[] = []
  #isOver = false
  /** The turns that are yet to be taken. */
  readonly #turns: (Omit<Turn, 'id'> & { settle?(answer: Answer): void })[] = []
  #answer: ((answer: Answer) => void) | undefined
  #wake = (): void => {}

  constructor(talk: (store: StoreAccess) => Promise<void>) {
    talk(this).then(
      () => this.#end(),
      (error) => this.#end(messageOf(error)),
    )
  }

  edit(edit: Edit): void {
    this.#refuseIfOver(edit.name)
    this.#edits.push(edit)
  }

  async read(names: readonly string[]): Promise<Record<string, string | undefined>> {
    this.#refuseIfOver(names.join(', '))
    const answer = await new Promise<Answer>((settle) => this.#add({ names: [...names], settle }))
    if ('failure' in answer) throw new MetadataError(answer.failure)
    return Object.fromEntries(names.map((name, index) => [name, answer.values[index] ?? undefined]))
  }

  /** Answers the last turn, and waits for the next. */
  async next(answer?: Answer): Promise<Omit<Turn, 'id'>> {
    if (answer) this.#answer?.(answer)
    while (this.#turns.length === 0) {
      await new Promise<void>((wake) => {
        this.#wake = wake
      })
    }
    const { settle, ...turn } = this.#turns[0]
    this.#turns.shift()
    this.#answer = settle
    return turn
  }

  /** Fails every read, so that the editor comes to an end. */
  async abandon(): Promise<void> {
    const failure = 'the recipe has to be parsed again first'
    for (let turn = await this.next({ failure }); turn.names; ) turn = await this.next({ failure })
  }

  #add(turn: Omit<Turn, 'id' | 'edits'> & { settle?(answer: Answer): void }): void {
    this.#turns.push({ ...turn, edits: this.#edits })
    this.#edits = []
    this.#wake()
  }

  #end(failure?: string): void {
    this.#isOver = true
    this.#add({ failure })
  }

  #refuseIfOver(subject: string): void {
    if (this.#isOver) throw new Error(`${subject}: variables can be read and set only until the tap's promise settles`)
  }
}

/** Answers the hosts. Returns the edits that each configuration gets, by multiconfig, filled in as they are made. */
export function serveEditors(requests: RequestServer, options: MetadataOptions): Record<string, readonly Edit[]> {
  const { editConfig, editRecipe, configEdits: given = {} } = options
  const configEdits = { ...given }
  if (!editConfig && !editRecipe) return configEdits
  const open = new Map<number, { conversation: Conversation; subject: ConfigSubject }>()
  let lastId = 0

  async function advance(id: number, answer?: Answer): Promise<Turn> {
    const { conversation, subject } = open.get(id) as { conversation: Conversation; subject: ConfigSubject }
    const turn = await conversation.next(answer)
    if (!('file' in subject)) configEdits[subject.mc] = [...configEdits[subject.mc], ...turn.edits]
    if (!turn.names) open.delete(id)
    return { id, ...turn }
  }
  requests.serve('editor.begin', (subject: ConfigSubject | RecipeSubject) => {
    // A configuration may be read more than once.
    if (!('file' in subject)) configEdits[subject.mc] = given[subject.mc] ?? []
    const talk = async (store: StoreAccess) =>
      'file' in subject ? editRecipe?.(subject, store) : editConfig?.(subject, store)
    open.set(++lastId, { conversation: new Conversation(talk), subject })
    return advance(lastId)
  })
  requests.serve('editor.answer', advance)
  return configEdits
}

/** Whether the editor, given the same answers, reads and edits just what it did before. */
export async function repeats<Subject>(
  editor: Editor<Subject>,
  { subject, turns }: Dialogue<Subject>,
): Promise<boolean> {
  const conversation = new Conversation((store) => editor(subject, store))
  let answer: Answer | undefined
  for (const earlier of turns) {
    const { edits, names, failure } = await conversation.next(answer)
    if (failure !== undefined || !isDeepStrictEqual([edits, names], [earlier.edits, earlier.names])) {
      if (names) await conversation.abandon()
      return false
    }
    answer = earlier.answer
  }
  return true
}
