import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { packagePath } from 'tapbake'
import { globSync } from 'tinyglobby'

export const read = (file: string) => readFileSync(packagePath(file), 'utf8')
export const sources = (glob: string) => globSync(glob, { cwd: packagePath() })

/** Types count. `to` is a path from the package's root, or a package's name. */
export function importsOf(from: string, source: string) {
  // Templates hold the text of configs that the product writes.
  const code = source.replace(/`import [^\n]*/g, '')
  return [...code.matchAll(/(?:\b(?:import|export) (?:type )?(\{[^}]*\}|[^'\n]*) from |\bimport ?\(?)'([^']+)'/g)].map(
    ([, names = '*', specifier]) => ({
      from,
      to: specifier.startsWith('.') ? join(dirname(from), specifier) : specifier,
      isRelative: specifier.startsWith('.'),
      names: names.replace(/\btype /g, '').match(/[\w*]+/g) ?? [],
    }),
  )
}

/** The two entries of one folder in which the ends of an import lie. */
export function siblingsOf({ from, to }) {
  const [a, b] = [from.split('/'), to.split('/')]
  const depth = a.findIndex((name, index) => name !== b[index]) + 1
  return { from: a.slice(0, depth).join('/'), to: b.slice(0, depth).join('/') }
}

/** Whatever can reach itself. */
export function inCircles(edges: { from: string; to: string }[]): string[] {
  const next = new Map<string, string[]>()
  for (const { from, to } of edges) next.set(from, [...(next.get(from) ?? []), to])
  return [...next.keys()].filter((start) => {
    const reached = new Set(next.get(start))
    for (const node of reached) for (const further of next.get(node) ?? []) reached.add(further)
    return reached.has(start)
  })
}
