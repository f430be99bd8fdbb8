// Finds how tapbake's plan differs from BitBake's, and traces differing hashes to the tasks where they begin.
import { compareSignatures } from '../../engine/hashing/compare.ts'
import { readSignatureFile, type SignatureData } from '../../engine/hashing/signature-file.ts'
import type { Plan } from './plan.ts'

export interface Differences {
  readonly graphLines: number
  /** The graph's lines that only one tool has, each with that tool's name. */
  readonly graph: readonly string[]
  readonly tasks: number
  readonly differingTasks: number
  /** Tasks whose hash is new on every run, since they or a dependency are `nostamp`, and that are otherwise equal. */
  readonly randomTasks: number
  /** The first change in each task that differs in itself, with the tasks that it is first in. */
  readonly causes: ReadonlyMap<string, readonly string[]>
}

export const countOf = ({ graph, differingTasks }: Differences): number => graph.length + differingTasks

export function differencesOf(theirs: Plan, ours: Plan): Differences {
  const only = (tool: string, a: Plan, b: Plan): string[] =>
    [...a.graph].filter((line) => !b.graph.has(line)).map((line) => `only ${tool} has ${line}`)

  const names = new Set([...theirs.signatures.keys(), ...ours.signatures.keys()])
  const causes = new Map<string, string[]>()
  const differing = new Set<string>()
  const blame = (name: string, cause: string): void => {
    differing.add(name)
    causes.set(cause, [...(causes.get(cause) ?? []), name])
  }
  /** By BitBake's hash of a dependency that differs. */
  const dependents = new Map<string, string[]>()
  let unequal = 0
  for (const name of names) {
    const [a, b] = [theirs.signatures.get(name), ours.signatures.get(name)]
    if (a?.hash === b?.hash) continue
    unequal++
    if (!a || !b) {
      blame(name, `Only ${a ? 'BitBake' : 'tapbake'} has a hash for the task`)
      continue
    }
    const { cause, changedDeps } = ownDifference(readSignatureFile(a.path), readSignatureFile(b.path))
    if (cause) blame(name, cause)
    for (const hash of changedDeps) dependents.get(hash)?.push(name) ?? dependents.set(hash, [name])
  }
  // A set's loop also visits what is added during it.
  for (const name of differing) {
    for (const dependent of dependents.get(theirs.signatures.get(name)?.hash ?? '') ?? []) differing.add(dependent)
  }
  const signed = new Set([...theirs.signatures.values()].map(({ hash }) => hash))
  for (const [hash, users] of dependents) {
    if (!signed.has(hash)) for (const name of users) blame(name, 'A dependency differs that left no signature file')
  }
  return {
    graphLines: theirs.graph.size,
    graph: [...only('BitBake', theirs, ours), ...only('tapbake', ours, theirs)],
    tasks: names.size,
    differingTasks: differing.size,
    randomTasks: unequal - differing.size,
    causes,
  }
}

/** An unset value hashes as an empty one, and BitBake's files do not keep `True` apart from `1`. */
const asWritten = (value: string | null): string => (value === 'True' ? '1' : (value ?? ''))

function ownDifference(theirs: SignatureData, ours: SignatureData): { cause?: string; changedDeps: string[] } {
  const isRandom = [theirs, ours].every(({ taint }) => taint?.startsWith('nostamp:'))
  const isBaseEqual = theirs.baseHash === ours.baseHash
  const hashedPart = (data: SignatureData): SignatureData => ({
    ...data,
    ignoredVariables: [],
    ignoredTasks: null,
    body: isBaseEqual ? '' : (data.body ?? ''),
    used: isBaseEqual ? [] : data.used.map((ingredient) => ({ ...ingredient, value: asWritten(ingredient.value) })),
    taint: isRandom ? null : data.taint,
  })
  const { changes, deps } = compareSignatures(hashedPart(theirs), hashedPart(ours))
  const differIn = (list: (data: SignatureData) => unknown[]): boolean => list(theirs).join() !== list(ours).join()
  const cause =
    changes[0] ??
    (isBaseEqual ? undefined : 'The same variables give another base hash') ??
    (differIn(({ files }) => [...files]) ? 'The files are hashed in another order' : undefined) ??
    (differIn(({ deps }) => deps.map(([name]) => name)) ? 'The dependencies are hashed in another order' : undefined) ??
    (isRandom || deps.length > 0 ? undefined : 'The same inputs give another hash')
  return { cause, changedDeps: deps.map(({ before }) => before) }
}
