import type { Ingredient } from './base-hash.ts'
import { pickle } from './pickle.ts'
import type { SignatureData } from './signature-file.ts'

function hashFields({ task, baseHash, taskHash, unihash, deps, files, taint }: SignatureData): object {
  return {
    task,
    basehash: baseHash,
    ...(taint && { taint }),
    ...(taskHash && {
      taskhash: taskHash,
      unihash,
      runtaskdeps: deps.map(([name]) => name),
      runtaskhashes: Object.fromEntries(deps),
      file_checksum_values: files,
    }),
  }
}

export function asPickle(data: SignatureData): Buffer {
  return pickle({
    ...hashFields(data),
    basewhitelist: new Set(data.ignoredVariables),
    taskwhitelist: data.ignoredTasks,
    taskdeps: data.used.map(({ name }) => name),
    gendeps: Object.fromEntries(data.used.map(({ name, deps }) => [name, new Set(deps)])),
    varvals: Object.fromEntries([[data.task, data.body], ...data.used.map(({ name, value }) => [name, value])]),
  })
}

/** An ingredient's entries in the three tables of the JSON, each with a comma after it. */
type Entries = readonly [name: Buffer, deps: Buffer, value: Buffer]

/** Most ingredients appear in hundreds of files, so each is encoded once. */
const encoded = new WeakMap<Ingredient, Entries>()

const jsonSet = (names: readonly string[]): string => `{"_set_object":${JSON.stringify(names.toSorted())}}`

function entriesOf(ingredient: Ingredient): Entries {
  let entries = encoded.get(ingredient)
  if (!entries) {
    const name = JSON.stringify(ingredient.name)
    entries = [
      Buffer.from(`${name},`),
      Buffer.from(`${name}:${jsonSet(ingredient.deps)},`),
      Buffer.from(`${name}:${JSON.stringify(ingredient.value)},`),
    ]
    encoded.set(ingredient, entries)
  }
  return entries
}

export function asJson(data: SignatureData): Buffer {
  const used = data.used.map(entriesOf)
  const usesItself = data.used.some(({ name }) => name === data.task)
  const withTask = usesItself ? used : [entriesOf({ name: data.task, value: data.body, deps: [] }), ...used]
  const head = JSON.stringify({ ...hashFields(data), taskhash_ignore_tasks: data.ignoredTasks }).slice(0, -1)

  const pieces: Uint8Array[] = []
  const addTable = (opening: string, rows: readonly Entries[], column: number): void => {
    pieces.push(Buffer.from(opening))
    for (let row = 0; row < rows.length; row++) {
      pieces.push(row === rows.length - 1 ? rows[row][column].subarray(0, -1) : rows[row][column])
    }
  }
  addTable(`${head},"basehash_ignore_vars":${jsonSet(data.ignoredVariables)},"taskdeps":{"_set_object":[`, used, 0)
  addTable(']},"gendeps":{', used, 1)
  addTable('},"varvals":{', withTask, 2)
  pieces.push(Buffer.from('}}'))
  return Buffer.concat(pieces)
}
