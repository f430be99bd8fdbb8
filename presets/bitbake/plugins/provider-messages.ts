import type { AmbiguousProvider, MissingProvider } from '../engine/graph/types.ts'

/** In `[depends]`, `tapbake:NAME` is a task of the tapbake config. */
export const NATIVE_PROVIDER = 'tapbake'

export function describeMissing({ namespace, name, wantedBy, chain, reasons, nearNames }: MissingProvider): string {
  const lines = [`Nothing ${namespace === 'build' ? 'PROVIDES' : 'RPROVIDES'} '${name}'`]
  if (wantedBy.length > 0) lines.push(`needed by: ${wantedBy.map(({ id }) => id).join(', ')}`)
  if (chain.length > 1) lines.push(`chain: ${chain.join(' -> ')}`)
  lines.push(...reasons)
  if (name === NATIVE_PROVIDER) lines.push('tasks of a tapbake config can only be built with the tapbake command')
  if (nearNames.length > 0) lines.push(`near names: ${nearNames.join(', ')}`)
  return lines.join('\n  ')
}

export function describeAmbiguous({ namespace, name, candidates }: AmbiguousProvider): string {
  const [subject, variable] = namespace === 'build' ? [name, 'PROVIDER'] : [`package ${name}`, 'RPROVIDER']
  return `Several recipes provide ${subject} (${candidates.join(', ')}). Set PREFERRED_${variable}_${name} to choose.`
}
